# ruff: noqa: I001, F401
from parss.compiler.simd import density  # FORWARD
from parss.compiler.simd import flux  # FORWARD
from parss.compiler.simd import hessian  # FORWARD
from parss.compiler.simd import along_line  # FORWARD
from parss.compiler.simd import along_lines  # FORWARD
