"""One step of a given size and formula: the part that fixed and adaptive stepping share."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from parss.compiler.calls import Call, in_turn
from parss.grid import Layout
from parss.kernels.padding import row_pitch, scratch_rows
from parss.kernels.residual import GHOSTS, RESIDUAL_ROWS
from parss.kernels.step_start import StepStart, guess_and_past, step_residual, weigh_history
from parss.parallel.field import Domain, Field
from parss.settings.declarations import Settings, equation_of
from parss.solver.bicgstab import NewtonBicgstab, needs_bicgstab
from parss.solver.choice import PreconditionerSpec, tuning_for
from parss.solver.convergence import CONVERGED, SolveState, StoppingRule, failure
from parss.solver.descent import Descent
from parss.solver.newton import Newton
from parss.solver.preconditioners import Preconditioner, Preconditioners
from parss.solver.system import LinearOperator, System
from parss.stepping.bdf import StepFormula, fixed_step_preconditioner
from parss.stepping.extrapolation import REVIEW_EVERY, Predictor
from parss.stepping.forcing import ForcingField
from parss.stepping.history import History
from parss.stepping.round_off import least_size
from parss.stepping.scheme import Scheme, StepCounts

OPERATORS_KEPT = 4  # adaptive steps alternate among a few
CONFIRM_EVERY = 32  # steps: so often, the true residual tests the solver's prediction of it
SINGLE_ROUND_OFF = 2**29  # float32's, over float64's
# `tol` or `rtol`. A float32 residual makes results differ 100 times as much between layouts.
TIGHTEST_SINGLE = 1e-3
LINE_ROWS = 10  # that an array of a single row has on average, with its ghost rows

Action = Callable[[], None]
_Solves = dict[tuple[Field, type], Action]  # by the level solved for, and the residual's precision


class Integrator(Scheme):
    """The `convex` and `implicit` schemes. The subclasses choose the steps."""

    def __init__(self, domain: Domain, settings: Settings) -> None:
        equation = equation_of(settings)
        self.domain, self.settings, self.energy = domain, settings, equation.energy
        self.history = History(domain, mean_moves=not equation.conserves_mean)
        self.initial, self.progress = self.history.levels[0], StepCounts()
        linearised = settings.solver == "newton" and not needs_bicgstab(equation)
        self.system = system = System(domain, self.energy, linearised=linearised)
        self.forcing = ForcingField(equation.forcings, domain) if equation.forcings else None
        self.predictor = Predictor(self.history)
        self.preconditioner: PreconditionerSpec | None = None  # the one in use
        self.least_size = least_size(equation, domain.grid)
        self._solver: Newton | NewtonBicgstab | Descent
        if needs_bicgstab(equation):
            self._solver = NewtonBicgstab(system, equation)
        elif settings.solver == "newton":
            self._solver = Newton(system, quartic=self.energy.quartic)
        else:
            self._solver = Descent(system, settings.solver)
        self._preconditioners = Preconditioners(
            domain, system.workspace, settings.preconditioner, tuning_for(settings.solver)
        )
        self._prepared: dict[LinearOperator, tuple[Preconditioner, _Solves]] = {}
        self._start = StepStart()
        self._formula: StepFormula | None = None
        self._convex = settings.scheme == "convex"
        tolerance = settings.rtol if settings.adaptive else settings.tol
        self._allows_float32 = linearised and tolerance >= TIGHTEST_SINGLE
        self._scratch: dict[type, np.ndarray] = {
            dtype: scratch_rows(RESIDUAL_ROWS + 3, domain.block_shape[1], GHOSTS, dtype)
            for dtype in (np.float32, np.float64)
        }

    def __str__(self) -> str:
        return str(self.preconditioner)

    @classmethod
    def bytes_per_cell(cls, settings: Settings, layout: Layout) -> int:
        single = fixed_step_preconditioner(settings, layout, first=True).dtype == np.float32
        if needs_bicgstab(equation_of(settings)):
            size = 112 if single else 126
        elif settings.solver == "newton":
            size = 96 if single else 120
        else:
            size = 72 if single else 90
        # The arrays of a line are mostly ghost cells.
        rows, columns = layout.shape
        return size * (row_pitch(1, GHOSTS) if columns == 1 else LINE_ROWS if rows == 1 else 1)

    def start(self, time: float) -> None:
        self.progress.time = self.progress.start_time = time
        self.history.start()
        if self.forcing:
            self.forcing.check(time)
        self.fill_ghosts()

    def fill_ghosts(self) -> None:
        self.history.fill_ghosts()
        self.prepare(self.next_operator())

    def load_kernels(self) -> None:
        super().load_kernels()
        if self._allows_float32:
            self.prepare(self.next_operator(), np.float32)

    @property
    def last_step(self) -> float:
        return self.history.timeline.steps[0]

    @property
    def residuals(self) -> list[float]:
        solved = self._formula is not None
        return self.system.residuals[: solved + self.system.solve.iterations].tolist()

    def next_operator(self) -> LinearOperator:
        """The L that the next step will precondition with."""
        raise NotImplementedError

    def prepare(self, operator: LinearOperator, precision: type = np.float64) -> Action:
        """The next step's solve, with its kernels loaded and its arrays allocated."""
        workspace = self.system.workspace
        if operator not in self._prepared:
            replacements = workspace.replacements
            self._prepared[operator] = self._preconditioners.build(operator), {}
            # Older solves would keep alive the fields that this one has replaced.
            kept = OPERATORS_KEPT if workspace.replacements == replacements else 1
            self._prepared = dict([*self._prepared.items()][-kept:])
        (preconditioner, solves), oldest = self._prepared[operator], self.history.levels[2]
        if (oldest, precision) not in solves:
            start = workspace.once(
                ("start", oldest, precision), lambda: self._starting(preconditioner, precision)
            )
            solves[oldest, precision] = self._solver.prepare(oldest, start, preconditioner)
        self.preconditioner = preconditioner.spec
        return solves[oldest, precision]

    def attempt(
        self, formula: StepFormula, operator: LinearOperator, rule: StoppingRule, end: float
    ) -> SolveState:
        """Solve for the state at time `end` and put it in the history. That can be undone."""
        history, start, predictor = self.history, self._start, self.predictor
        outcome, step = self.system.solve, formula.operator.s
        if formula is not self._formula:
            self._set_formula(formula)
        start.degree = min(predictor.degree, predictor.highest_degree, history.timeline.known)
        start.guess_pending = True
        start.newest_pending, history.newest_pending = history.newest_pending, False
        forced = 0.0  # the roughness that the forcing alone would make
        if self.forcing:
            self.forcing.evaluate(min(end, self.horizon))
            start.source_mean = self.forcing.mean
            forced = start.of_source * self.forcing.variance**0.5
        self.system.pose(formula.operator, rule, max(history.roughness, self.least_size, forced))
        outcome.confirm = self.progress.step % CONFIRM_EVERY == 0
        self.prepare(operator, self._precision())()
        if outcome.outcome != CONVERGED:
            raise failure(outcome)
        if self.progress.step % REVIEW_EVERY == 0:
            predictor.review(operator)
        # The forcing's round-off may exceed all that is left of a decayed film.
        history.accept(step, outcome.mean, max(outcome.roughness, 1e-9 * forced))
        if history.deposits:
            growth = self.system.mean_growth + start.of_source * start.source_mean
            history.deposit(formula.past, growth)
        return outcome

    def _precision(self) -> type:
        """That of the posed solve's residual: float32 if its round-off is within the tolerance."""
        solve = self.system.solve
        suffices = solve.tolerance > solve.round_off * SINGLE_ROUND_OFF
        in_range = 1e-12 < solve.size < 1e12
        return np.float32 if self._allows_float32 and suffices and in_range else np.float64

    def count_step(self, time: float, order: int, iterations: int) -> None:
        progress = self.progress
        progress.step += 1
        progress.time, progress.order, progress.iterations = time, order, iterations
        progress.total_iterations += iterations

    def heights(self, time: float) -> np.ndarray:
        field, mean = self.surface(time)
        return np.add(field.cells, mean, out=field.cells)

    def surface(self, time: float) -> tuple[Field, float]:
        progress, spare = self.progress, self.system.spare
        return spare, self.history.interpolate(progress.time - time, progress.order, spare)

    def close(self) -> None:
        self._prepared.clear()
        self._preconditioners.close()

    def fields(self) -> dict[str, Field]:
        return self.history.fields()

    def state(self) -> dict[str, Any]:
        return {
            "progress": dataclasses.asdict(self.progress),
            "ledger": self.history.state(),  # as stored checkpoints name it
            "predictor_degree": self.predictor.degree,
            "mispredicted": bool(self.system.solve.mispredicted),
            "deposits": self.history.deposits,
            "control": {},
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.progress = StepCounts(**state["progress"])
        self.history.restore(state["ledger"])
        self.predictor.degree = state["predictor_degree"]
        self.system.solve.mispredicted = state.get("mispredicted", False)
        self.history.deposits = list(state.get("deposits", ()))

    def _set_formula(self, formula: StepFormula) -> None:
        self._formula, start = formula, self._start
        start.step, start.states = formula.operator.s, len(formula.past)
        start.past[: len(formula.past)] = formula.past
        start.stabilizing = formula.stabilizing
        start.of_source = formula.operator.s / formula.operator.a if self.forcing else 0.0

    def _starting(self, preconditioner: Preconditioner, precision: type) -> Call:
        """The call that a solve into the oldest level starts with."""
        history, system, levels = self.history, self.system, self.history.levels
        source = self.forcing.field if self.forcing else system.spare
        fields = *(level.cells for level in levels), history.differences, source.cells
        past = *fields, history.timeline, self._start
        weigh = weigh_history.bind(history.timeline, self._start)
        if isinstance(self._solver, NewtonBicgstab):
            start = guess_and_past.bind(*past, system.spare.cells)
        else:
            scratch, narrowed = self._scratch[precision], precision is np.float32
            heights = scratch[RESIDUAL_ROWS:] if narrowed else levels[2].cells
            residual = step_residual.bind(
                *(*past, preconditioner.residual.cells, preconditioner.result.cells),
                *(system.stiffness, system.energy, system.coefficients),
                *(self._convex, system.linearised, narrowed, heights, scratch, system.sums),
            )
            start = system.summing(residual)
        return in_turn(weigh, system.domain.world.meter.lapping("other"), start)
