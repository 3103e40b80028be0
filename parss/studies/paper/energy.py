"""Figure 2: energy against time, for several dt and A."""

import logging

import numpy as np
from matplotlib.figure import Figure

from parss.analysis.tables import Table
from parss.figures.style import figure_style, new_figure
from parss.settings.declarations import Settings
from parss.simulation import Simulation
from parss.studies.paper.experiment import SMOOTH_CASE, Report, Study

log = logging.getLogger(__name__)

END = 0.3  # past the fall of the energy, and a multiple of every step
DT, STABILIZER = 1e-3, 1 / 16  # the paper's: each is held while the other varies
STEPS = (0.0003, DT, 0.003, 0.01, 0.03)
STABILIZERS = (STABILIZER, 1.0, 16.0, 256.0)

Histories = dict[tuple[float, float], np.ndarray]  # by step and stabiliser


def cases(quick: bool) -> list[Settings]:
    common = SMOOTH_CASE.replace(n=64 if quick else 512, epsilon=0.03, t_end=END)
    return [common.replace(dt=dt, stabilizer=STABILIZER) for dt in STEPS] + [
        common.replace(dt=DT, stabilizer=stabilizer) for stabilizer in STABILIZERS[1:]
    ]


def perform(study: Study) -> Report:
    all_settings = cases(study.quick)
    histories = {(case.dt, case.stabilizer): _history(case) for case in all_settings}
    study.save_csv(
        "energy",
        "dt,stabilizer,time,energy,modified_energy",
        [(*case, *state) for case, history in histories.items() for state in history.T.tolist()],
    )
    study.save_figure("energy", lambda: _figure(histories))
    finest = histories[STEPS[0], STABILIZER][:2]
    rows: list[tuple[str, ...]] = []
    for (dt, stabilizer), (time, energy, modified) in histories.items():
        gap = np.abs(energy / np.interp(time, *finest) - 1).max()
        rises = np.diff(modified[1:]) > 1e-12 * energy[0]  # The theorem begins at step 1.
        rows.append(
            (f"{dt:g}", f"{stabilizer:g}", f"{energy[-1]:.5f}", f"{gap:.2%}", str(rises.sum()))
        )
    return [
        "Energy of the smooth film on {}x{} cells".format(*all_settings[0].n)
        + ", with epsilon = 0.03. The gap is the largest\n"
        "relative distance from the first row's curve.",
        Table(("dt", "A", f"energy at t = {END:g}", "gap", "rises of the modified energy"), rows),
        "The paper gives curves and no numbers. It finds that large steps are inaccurate and that\n"
        "A matters little up to 1, and proves that the modified energy never rises for A ≥ 1/16.",
    ]


def _history(settings: Settings) -> np.ndarray:
    """Three rows: the time, the energy and the modified energy at each step."""
    log.info(f"  dt {settings.dt:g}, A {settings.stabilizer:g}")
    with Simulation(settings) as simulation:
        states = [simulation.diagnostics()]
        simulation.advance(observers=[lambda film: states.append(film.diagnostics())])
    return np.transpose([(state.time, state.energy, state.modified_energy) for state in states])


@figure_style()
def _figure(histories: Histories) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    for dt, dashes in zip(STEPS, ("-", "--", "-.", "-", "--"), strict=True):
        left.plot(*histories[dt, STABILIZER][:2], dashes, label=f"dt = {dt:g}")
    for stabilizer, dashes in zip(STABILIZERS, ("-", "--", "-.", "-"), strict=True):
        right.plot(*histories[DT, stabilizer][:2], dashes, label=f"$A$ = {stabilizer:g}")
    for axes, title in ((left, f"$A$ = {STABILIZER:g}"), (right, f"dt = {DT:g}")):
        axes.set(title=title, xlabel="time $t$", ylabel="energy $E$")
        axes.legend()
    return figure
