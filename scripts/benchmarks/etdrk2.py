"""A tuned peer: exponential time differencing (Cox and Matthews's ETDRK2) on parss's stencils.

The term κΔφ is moved into the linear part, which lets the steps be larger. The slope term is one
compiled pass, the transforms are FFTW's measured plans, the start is graded, and all of it can run
in float32. It needs mpi4py-fft for its FFTW wrapper.

Cost: seconds on one core.

    python scripts/benchmarks/etdrk2.py --dt 1e-3 --kappa 1 [--dtype float32] [--n 64]
"""

import numba
import numpy as np
from case import EPSILON, SPACING, graded_steps, initial_noise, march, peer_parser
from mpi4py_fft import fftw

compiled = numba.njit(cache=True, fastmath=True)


@compiled
def _fluxes(
    low: np.ndarray, high: np.ndarray, kappa: float, rising: np.ndarray, falling: np.ndarray
) -> None:
    """(|∇φ|² − κ)∇φ along the diagonals, at the vertices between two rows. Entry 0 wraps round."""
    scale, last = low.dtype.type(0.5 / SPACING**2), low.size - 1
    for j in range(last):
        up, down = high[j + 1] - low[j], high[j] - low[j + 1]
        weight = (scale * (up * up + down * down) - kappa) * scale
        rising[j + 1], falling[j + 1] = weight * up, weight * down
    up, down = high[0] - low[last], high[last] - low[0]
    weight = (scale * (up * up + down * down) - kappa) * scale
    rising[0] = rising[last + 1] = weight * up
    falling[0] = falling[last + 1] = weight * down


@compiled
def _slope_term(phi: np.ndarray, kappa: float, out: np.ndarray) -> None:
    """out = ∇·((|∇φ|² − κ)∇φ)."""
    rows, columns = phi.shape
    lines = np.empty((4, columns + 1), phi.dtype)
    rising, falling, last_rising, last_falling = lines[0], lines[1], lines[2], lines[3]
    _fluxes(phi[rows - 1], phi[0], kappa, last_rising, last_falling)
    for i in range(rows):
        _fluxes(phi[i], phi[(i + 1) % rows], kappa, rising, falling)
        for j in range(columns):
            out[i, j] = rising[j + 1] - last_rising[j] + falling[j] - last_falling[j + 1]
        rising, falling, last_rising, last_falling = last_rising, last_falling, rising, falling


@compiled
def _predict(
    state: np.ndarray, term: np.ndarray, kept: np.ndarray, decay: np.ndarray, first: np.ndarray
) -> None:
    """On spectra as flat reals. `term` leaves as a copy of the state, for the next transform."""
    for k in range(state.size):
        kept[k] = term[k]
        state[k] = term[k] = decay[k] * state[k] + first[k] * term[k]


@compiled
def _correct(state: np.ndarray, term: np.ndarray, kept: np.ndarray, second: np.ndarray) -> None:
    for k in range(state.size):
        state[k] = term[k] = state[k] + second[k] * (term[k] - kept[k])


class Etdrk2:
    def __init__(self, initial: np.ndarray, kappa: float, dtype: str) -> None:
        cells, measured = len(initial), (fftw.FFTW_MEASURE, fftw.FFTW_DESTROY_INPUT)
        self._term, self.phi = (fftw.aligned(initial.shape, dtype=dtype) for _ in range(2))
        self._forward = fftw.rfftn(self._term, axes=(0, 1), flags=measured)
        spectrum = self._forward.output_array
        self._backward = fftw.irfftn(
            spectrum, initial.shape, axes=(0, 1), flags=measured, output_array=self.phi
        )
        self.phi[...], spectrum[...] = initial, np.fft.rfft2(initial) / initial.size
        self._spectrum = spectrum.view(dtype).ravel()
        self._state, self._kept = self._spectrum.copy(), self._spectrum.copy()
        self._along_x = self._state.view(spectrum.dtype).reshape(spectrum.shape)[:, 0]
        self._kappa, self._dt = self.phi.dtype.type(kappa), 0.0

        y = np.sin(np.pi * np.arange(cells // 2 + 1) / cells) ** 2
        x = np.sin(np.pi * np.arange(cells) / cells)[:, None] ** 2
        five_point, skew = 4 / SPACING**2 * (x + y), 4 / SPACING**2 * (x + y - 2 * x * y)
        self._rate = (1 - kappa) * skew - (EPSILON * five_point) ** 2

    def step(self, dt: float) -> None:
        if dt != self._dt:
            self._dt, self._weights = dt, self._weights_for(dt)
        decay, first, second = self._weights
        self._transform_slope_term()
        _predict(self._state, self._spectrum, self._kept, decay, first)
        self._backward()
        self._transform_slope_term()
        _correct(self._state, self._spectrum, self._kept, second)
        self._backward()
        # Round-off that breaks the conjugate symmetry never reaches φ, so nothing would stop its
        # growth for κ < 1.
        line = self._along_x
        line[0] = line[0].real
        line[1:] = (line[1:] + line[:0:-1].conj()) / 2

    def _transform_slope_term(self) -> None:
        _slope_term(self.phi, self._kappa, self._term)
        self._forward()

    def _weights_for(self, dt: float) -> list[np.ndarray]:
        """exp(z), and the two φ-functions with the step and the transform's scale folded in."""
        z = dt * self._rate
        small = abs(z) < 1e-4
        safe = np.where(small, 1, z)
        second = np.where(small, 1 / 2 + z / 6, (np.expm1(safe) - safe) / safe**2)
        scale = dt / self.phi.size
        decay = np.exp(z) * (z > -40)  # Subnormal numbers would be slow.
        weights = decay, scale * (1 + z * second), scale * second
        return [np.repeat(weight.astype(self.phi.dtype), 2) for weight in weights]


def main() -> None:
    parser = peer_parser(__doc__)
    parser.add_argument("--dt", type=float, required=True)
    parser.add_argument("--kappa", type=float, required=True)
    parser.add_argument("--dtype", choices=("float32", "float64"), default="float64")
    arguments = parser.parse_args()
    solver = Etdrk2(initial_noise(arguments.n, arguments.seed), arguments.kappa, arguments.dtype)
    march(graded_steps(arguments.dt), solver.step, arguments.limit)
    if arguments.output:
        np.save(arguments.output, solver.phi)


if __name__ == "__main__":
    main()
