"""Normal numbers that are a function of a key, a time and a cell, and so need no stored state.

The bits come from Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), and the Box–Muller
transform turns them into normals in float32. Philox's counter is (column, row, the 64 bits of the
time). Its four words serve four columns of a group of 64, 16 apart, for vectors of any width.
"""

import math
from typing import Any

from parss.compiler.calls import inline
from parss.compiler.simd import (
    lane_numbers,
    like,
    low_half,
    multiply_add,
    reinterpreted,
    rounded_to_single,
    square_root,
)
from parss.compiler.target import LANES

GROUP = 64  # columns

_WORD = 2**32 - 1
_MULTIPLIERS, _KEY_STEPS = (0xD2511F53, 0xCD9E8D57), (0x9E3779B9, 0xBB67AE85)
_ROOT_HALF = 0x3F3504F3  # the bits of √½ in float32
_LN_2, _RADIANS = math.log(2), math.pi / 2**32
# Taylor series in x², with the highest power first: of artanh(x)/x, sin(x)/x and cos(x).
_ARTANH = tuple(1 / n for n in range(9, 0, -2))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(5, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(6, -1, -1))


@inline
def philox(counter: Any, key: int) -> Any:
    """Four vectors of random int32, from four of uint64 whose low halves hold the counter."""
    a, b, c, d = counter
    low, high = key & _WORD, key >> 32
    for _ in range(10):
        first, second = (a & _WORD) * _MULTIPLIERS[0], (c & _WORD) * _MULTIPLIERS[1]
        a, b, c, d = (second >> 32) ^ (b ^ low), second, (first >> 32) ^ (d ^ high), first
        low, high = low + _KEY_STEPS[0], high + _KEY_STEPS[1]
    return low_half(a), low_half(b), low_half(c), low_half(d)


@inline
def box_muller(radial: Any, angular: Any) -> Any:
    """Two independent normals, from two random int32.

    The uniform number is at least 2⁻³², so the normals are finite: at most 6.66 in size. The angle
    lies within ±π/2, and the spare bit of `radial` gives the cosine its sign.
    """
    uniform = (rounded_to_single(radial >> 1) + 0.5) * 2.0**-31
    radius = square_root(-2 * _logarithm(uniform))
    angle = rounded_to_single(angular) * _RADIANS
    sine, cosine = angle * _polynomial(_SINE, angle * angle), _polynomial(_COSINE, angle * angle)
    return radius * sine, reinterpreted(reinterpreted(radius * cosine) ^ (radial << 31))


@inline
def _logarithm(x: Any) -> Any:
    """Of x = m/2ᵏ ≤ 1, with m within √2 of 1: 2·artanh((m − 1)/(m + 1)) − k·ln 2."""
    k = (_ROOT_HALF + 2**23 - 1 - reinterpreted(x)) >> 23
    m = reinterpreted(reinterpreted(x) + (k << 23))
    z = (m - 1) / (m + 1)
    return multiply_add(-_LN_2, rounded_to_single(k), 2 * z * _polynomial(_ARTANH, z * z))


@inline
def _polynomial(coefficients: Any, x: Any) -> Any:
    result = like(x, coefficients[0])
    for k in range(1, len(coefficients)):
        result = result * x + coefficients[k]
    return result


@inline
def draw_normals(normals: Any, key: int, time: int, i: int, start: int, count: int) -> None:
    """Put the normals of row i, from column `start` on, into `normals[0:count]`.

    `time` holds the bits of a float64. Up to a `GROUP` of cells on either side are written too.
    """
    lanes, quarter = lane_numbers(), GROUP // 4
    groups = range(start // GROUP, (start + count + GROUP - 1) // GROUP)
    i_word, time_words = like(lanes, i), (like(lanes, time), like(lanes, time >> 32))
    # Two short loops, so that the processor can overlap the long chains of several vectors.
    for group in groups:
        for lane in range(0, quarter, LANES):
            words = philox((lanes + (group * quarter + lane), i_word, *time_words), key)
            for k in range(4):
                normals[group * GROUP + k * quarter + lane - start] = reinterpreted(words[k])
    for half in range(2 * groups.start, 2 * groups.stop):
        for lane in range(0, quarter, LANES):
            j = half * 2 * quarter + lane - start
            radial, angular = reinterpreted(normals[j]), reinterpreted(normals[j + quarter])
            normals[j], normals[j + quarter] = box_muller(radial, angular)
