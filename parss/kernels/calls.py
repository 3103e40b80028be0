# ruff: noqa: I001, F401
from parss.compiler.calls import Call  # FORWARD
from parss.compiler.calls import Kernel  # FORWARD
from parss.compiler.calls import call_native  # FORWARD
from parss.compiler.calls import call_of  # FORWARD
from parss.compiler.calls import in_turn  # FORWARD
from parss.compiler.calls import inline  # FORWARD
from parss.compiler.calls import perform  # FORWARD
from parss.compiler.calls import primitive  # FORWARD
