"""The normals: against published vectors, plain NumPy, and their distribution."""

import numpy as np
import plain_growth
import pytest
from scipy import stats

from parss.compiler.arguments import Indices, Singles
from parss.compiler.calls import Kernel
from parss.compiler.simd import lane_numbers, like, reinterpreted, row
from parss.compiler.target import LANES
from parss.kernels.noise import NOISE_ROWS, Noise, draw_noise
from parss.kernels.padding import scratch_rows
from parss.kernels.random import box_muller, philox

pytestmark = pytest.mark.slow
KEY = 0x1234_5678_9ABC_DEF0

# The counter, the key and the result, from the known answers of Salmon and others' Random123.
KNOWN_ANSWERS = [
    "0 0 0 0  0 0  6627e8d5 e169c58d bc57ac4c 9b00dbd8",
    6 * "ffffffff " + "408f276d 41c83b0e a20bc7c6 6d5451fd",
    "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
]


def normals(shape, *, key=KEY, time=0.25, top=0, left=0):
    noise, target = Noise(), scratch_rows(*shape, 0, np.float32)
    noise.keys[0], noise.time, noise.of_cells = key, np.float64(time).view(np.int64), 1
    noise.top, noise.left, noise.rows, noise.columns = top, left, 2**40, 2**40
    draw_noise(target, noise, scratch_rows(NOISE_ROWS, shape[1] + 160, 0, np.float32)[:, 80:])
    return target.astype(float)


@Kernel
def words_of(counter: Indices, key: int, out: Singles) -> None:
    lanes = lane_numbers()
    a, b = like(lanes, counter[0]), like(lanes, counter[1])
    words = philox((a, b, like(lanes, counter[2]), like(lanes, counter[3])), key)
    for k in range(4):
        row(out, k)[0] = reinterpreted(words[k])


@pytest.mark.parametrize("line", KNOWN_ANSWERS)
def test_philox_gives_its_known_answers(line):
    counter, key, expected = np.split([int(word, 16) for word in line.split()], [4, 6])
    out = np.zeros((4, LANES), np.float32)
    words_of(counter, key[0] + (key[1] << 32), out)
    assert (expected == out.view(np.uint32).T).all()
    assert (plain_growth.philox(counter, key.tolist()) == expected).all()


@Kernel
def transform(words: Singles) -> None:
    first, second = row(words, 0), row(words, 1)
    for j in range(0, words.shape[1], LANES):
        first[j], second[j] = box_muller(reinterpreted(first[j]), reinterpreted(second[j]))


def test_any_bits_give_finite_and_accurate_normals():
    edges = np.array([0, 1, 2, 3, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1], np.uint32)
    spread = np.geomspace(1, 2**32 - 1, 4032).astype(np.uint32)
    words = np.array([[*edges.repeat(8), *spread], [*np.tile(edges, 8), *spread * 2654435761]])
    expected = plain_growth.box_muller(*words)
    transform(words.view(np.float32))
    np.testing.assert_allclose(words.view(np.float32), expected, rtol=0, atol=3e-6)
    assert abs(words.view(np.float32)).max() == pytest.approx(np.sqrt(64 * np.log(2)))


@pytest.mark.parametrize(
    ("top", "left", "time"), [(0, 0, 0.0), (7, 37, 0.3), (2**31 + 5, 2**33 - 70, 2.0**33 + 1)]
)
def test_a_normal_depends_on_the_key_the_time_and_the_cell_alone(top, left, time):
    expected = plain_growth.normals(KEY, time, top + np.arange(3), left + np.arange(150))
    drawn = normals((3, 150), time=time, top=top, left=left)
    np.testing.assert_allclose(drawn, expected, rtol=0, atol=3e-6)


def test_moments_and_tails_are_normal():
    sample = normals((2048, 2048)).ravel()
    powers = np.ones_like(sample)
    for order in range(1, 7):
        powers *= sample
        exact = stats.norm.moment(order)
        error = np.sqrt((stats.norm.moment(2 * order) - exact**2) / sample.size)
        assert abs(powers.mean() - exact) < 4 * error
    for limit in (1, 2, 3, 4, 4.5):
        expected = sample.size * stats.norm.sf(limit)
        for count in (sample > limit).sum(), (sample < -limit).sum():
            assert abs(count - expected) < 4 * np.sqrt(expected)
    assert stats.kstest(sample[::17], "norm").pvalue > 1e-3


def largest_correlation(first, second):
    """Over all shifts of one field against the other, in standard errors; and for their squares."""
    largest = 0
    for a, b in (first, second), ((first**2 - 1) / 2**0.5, (second**2 - 1) / 2**0.5):
        sums = np.fft.irfft2(np.fft.rfft2(a) * np.fft.rfft2(b).conj(), a.shape)
        if first is second:
            sums[0, 0] = 0
        largest = max(largest, abs(sums).max() / np.sqrt(a.size))
    return largest


def test_no_two_cells_are_correlated():
    field = normals((255, 513))
    assert largest_correlation(field, field) < 5.7  # 1 in 600 for so many shifts


@pytest.mark.parametrize(
    "change",
    [
        {"time": 0.25 + 1e-3},
        {"time": np.nextafter(0.25, 1)},
        {"time": 0.25 + 2**32 * 1e-3},
        {"time": 0.5},
        {"key": KEY + 1},
        {"key": KEY + 2**32},
        {"top": 2**16},  # 2³² cells on, if rows have 2¹⁶
        {"left": 2**32},
    ],
    ids=str,
)
def test_steps_keys_and_distant_cells_are_not_correlated(change):
    assert largest_correlation(normals((255, 257)), normals((255, 257), **change)) < 5.7
