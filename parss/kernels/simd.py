# ruff: noqa: I001, F401
from parss.compiler.target import LANES  # FORWARD
from parss.compiler.simd import row  # FORWARD
from parss.compiler.simd import cell  # FORWARD
from parss.compiler.simd import like  # FORWARD
from parss.compiler.simd import within  # FORWARD
from parss.compiler.simd import shifted  # FORWARD
from parss.compiler.simd import prefetch  # FORWARD
from parss.compiler.simd import multiply_add  # FORWARD
from parss.compiler.simd import larger  # FORWARD
from parss.compiler.simd import total  # FORWARD
from parss.compiler.simd import largest  # FORWARD
