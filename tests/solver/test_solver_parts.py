"""The line search and the preconditioners, each against plain NumPy."""

import numpy as np
import plain
import pytest
from films import SMOOTH, finished, simulation
from hypothesis import given, settings
from hypothesis import strategies as st

from parss.compiler.arguments import SlopeFormula
from parss.equation.energies.slope_selection import SlopeSelection
from parss.grid import Grid, split_grid
from parss.kernels.line_search import LINE_SUMS, first_line_sums, line_sums
from parss.parallel import fourier
from parss.parallel.field import Domain, Field
from parss.parallel.world import World
from parss.solver.choice import choose_preconditioner, tuning_for
from parss.solver.descent import first_root, step_length
from parss.solver.preconditioners import Preconditioners
from parss.solver.system import LinearOperator, Workspace, cell_coefficients


def alone(shape, h):
    return Domain(World(), Grid(shape, tuple(np.multiply(shape, h))), split_grid(shape, 1))


def filled(domain, values, dtype=np.float64):
    """With NaN wherever a kernel has no business to look."""
    field = Field(domain, 2, dtype)
    field._padded[...] = np.nan
    field.cells[...] = values
    field.exchange(2)
    return field


@pytest.mark.parametrize("shape", [(2, 2), (5, 8), (7, 9), (3, 41)])
@pytest.mark.parametrize("beta", [0, 0.7])
def test_the_line_search_ends_where_the_residual_is_normal_to_the_direction(shape, beta):
    h, equation = (0.1, 0.13), (1.0, 0.01, 1e-5, 1.0)
    domain = alone(shape, h)
    phi, f, p = np.random.default_rng(0).normal(0, 0.1, (3, *shape))
    g = r = f - plain.operator(phi, h, *equation)
    phi_, r_, g_, p_ = (filled(domain, values).cells for values in (phi, r, g, p))
    energy, sums = SlopeFormula(SlopeSelection.density, {}), np.zeros(LINE_SUMS)
    coefficients = cell_coefficients(domain.grid)
    coefficients.s, coefficients.c = equation[1], equation[2] / h[0] ** 4
    if beta:
        line_sums(phi_, r_, g_, p_, energy, coefficients, sums)
    else:
        first_line_sums(phi_, r_, g_, energy, coefficients, sums)
    d = g + beta * p
    alpha = step_length(sums, beta, 1.0)
    after = f - plain.operator(phi + alpha * d, h, *equation)
    assert abs((after * d).sum()) < 1e-9 * (r * d).sum()


@given(st.floats(1e-6, 10), st.floats(-10, 10), st.floats(-10, 10), st.floats(1e-3, 10))
def test_the_nearest_minimum_is_found_whatever_the_curvature(rate, linear, quadratic, cubic):
    roots = np.roots([cubic, quadratic, linear, -rate])
    nearest = min(root.real for root in roots if abs(root.imag) < 1e-7 and root.real > 0)
    assert first_root(rate, linear, quadratic, cubic) == pytest.approx(nearest, rel=1e-5)


def test_a_line_without_a_minimum_is_reported():
    assert first_root(1, -1, 0, 0) is None
    assert first_root(1, np.nan, 0, 1) is None


@pytest.mark.parametrize("solver", ["psd", "pncg", "pncg1", "pncg2"])
def test_each_solver_takes_the_iterates_of_its_textbook_form(solver):
    n, h, dt = (12, 10), (0.025, 0.03), 0.01
    film = simulation(n=n, length=np.multiply(n, h), dt=dt, solver=solver, preconditioner="fft")
    start = film.field()
    film.step()

    def residual(u):
        return plain.convex_residual(u, start, None, h, 0.03, dt, 0)

    iterates = plain.descent(start, residual, plain.symbol(n, h, 1, dt, dt * 0.03**2), solver)
    for expected, phi in zip(film.residuals[:9], iterates, strict=False):
        assert residual(phi).std() / phi.std() == pytest.approx(expected, rel=2e-3)


def matrix_of(kind, domain, model):
    preconditioner = Preconditioners(domain, Workspace(), kind, tuning_for("pncg")).build(model)
    r = preconditioner.residual
    g, columns = preconditioner.result, []
    for unit in np.eye(domain.grid.cells):
        r._padded[...] = np.nan
        r.cells[...] = unit.reshape(domain.grid.shape)
        preconditioner.apply()
        columns.append(g.cells.ravel().astype(float))
    return np.array(columns)


@settings(max_examples=30)
@given(
    kind=st.sampled_from(["fft", "polynomial", "multigrid"]),
    shape=st.tuples(st.integers(9, 23), st.integers(9, 23)),
    h_y=st.sampled_from([0.025, 0.03, 0.1]),
    s=st.sampled_from([1e-4, 1e-3, 1e-2, 0.1]),
)
def test_preconditioners_are_symmetric_positive_and_near_the_inverse(kind, shape, h_y, s):
    h, model = (0.025, h_y), LinearOperator(s, s * 0.03**2)
    inverse = matrix_of(kind, alone(shape, h), model)
    assert np.abs(inverse - inverse.T).max() < 1e-5 * np.abs(inverse).max()
    units = np.eye(len(inverse)).reshape(-1, *shape)
    symbol = 1 + model.s * (mu := plain.eigenvalues(shape, h)) + model.c * mu**2
    root = np.fft.ifft2(np.fft.fft2(units) * symbol**0.5).real.reshape(inverse.shape)
    spectrum = np.linalg.eigvalsh(root @ inverse @ root)
    slack = {"fft": 1e-2, "polynomial": 0.2, "multigrid": 0.6}[kind]
    assert 1 - slack < spectrum.min() <= spectrum.max() < 1 + 2 * slack


def test_rows_longer_than_a_strip_of_the_series():
    case = {"n": (5, 2500), "length": (0.125, 62.5), "t_end": 0.005, "tol": 1e-12}
    fields = [finished(preconditioner=kind, **case).field() for kind in ("polynomial", "fft")]
    assert np.abs(fields[0] - fields[1]).max() < 1e-11


@pytest.mark.parametrize("dt", [0.03, 1.0])
def test_multigrid_needs_few_more_iterations_than_the_fft_for_large_steps(dt):
    case = {"n": (101, 90), "length": (2.5, 2.3), "dt": dt, "t_end": 5 * dt}
    multigrid, fft = (finished(preconditioner=kind, **case) for kind in ("multigrid", "fft"))
    assert multigrid.diagnostics().total_iterations <= 1.3 * fft.diagnostics().total_iterations
    assert np.abs(multigrid.field() - fft.field()).max() < 1e-8


def test_the_polynomial_moves_to_float64_where_float32_would_stall():
    case = {**SMOOTH, "n": 512, "t_end": 0.002}
    polynomial, fft = (finished(preconditioner=kind, **case) for kind in ("polynomial", "fft"))
    assert "float64" in polynomial.preconditioner
    assert np.abs(polynomial.field() - fft.field()).max() < 1e-8


def test_auto_moves_from_the_polynomial_to_multigrid_as_the_step_grows():
    grid, layout = Grid((512, 512), (12.8, 12.8)), split_grid((512, 512), 2)
    plans = [
        choose_preconditioner(
            "auto", LinearOperator(s, s * 0.03**2), grid, layout, tuning_for("newton")
        )
        for s in (1e-3, 0.1, 10)
    ]
    assert [plan.kind for plan in plans] == ["polynomial", "multigrid", "multigrid"]
    assert [plan.dtype for plan in plans] == [np.float32] * 3


def test_the_fft_from_numpy_gives_the_same_field(monkeypatch):
    case = {"n": (21, 19), "length": 0.5, "t_end": 0.01, "preconditioner": "fft", "tol": 1e-12}
    with_fftw = finished(**case).field()
    monkeypatch.setattr(fourier, "fft_library", lambda _: "NumPy")
    assert np.abs(finished(**case).field() - with_fftw).max() < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("preconditioner", ["fft", "polynomial", "multigrid"])
@pytest.mark.parametrize(
    ("solver", "each_iteration", "each_step"), [("pncg", 2, 1), ("newton", 1, 2)]
)
def test_a_step_allocates_no_field_and_reduces_as_seldom_as_stated(
    preconditioner, solver, each_iteration, each_step
):
    import tracemalloc

    film = finished(
        n=384, length=9.6, dt=1e-4, t_end=0.02, preconditioner=preconditioner, solver=solver
    )
    meter, iterations = film._film.domain.world.meter, film.diagnostics().total_iterations
    meter.reset()
    tracemalloc.start()
    film.advance(0.0204)
    peak, reductions = tracemalloc.get_traced_memory()[1], meter.reductions
    tracemalloc.stop()
    assert peak < film.field().nbytes / 8
    iterations = film.diagnostics().total_iterations - iterations
    # Every fourth step reviews the predictor.
    assert reductions == each_iteration * iterations + each_step * 4 + 1


def test_the_predictors_degree_follows_the_film():
    film, degrees = simulation(n=64, length=1.6), []
    film.advance(3, observers=[lambda _: degrees.append(film._film.integrator.predictor.degree)])
    assert np.mean(degrees[20:100]) > np.mean(degrees[-500:]) + 1
