"""A user's Python program: every public name of the releases, with its members and arguments."""

import dataclasses
import inspect
import json
import logging
import operator
from pathlib import Path

import h5py
import numpy as np
import pytest
import tomli
from matplotlib.figure import Figure

import parss

NAMES = """Diagnostics InputError ParssError Run RunError Settings Simulation Snapshot __version__
    open_run run"""
HEADER = "step,time,dt,energy,modified_energy,roughness,mean,iterations,total_iterations"
COLUMNS = HEADER.split(",")
FILM = {"n": (24, 20), "length": (0.6, 0.5), "t_end": 0.05, "seed": 3}

# The default solver is left out: any that solves the same equation to the same tolerance will do.
DEFAULTS = {
    "n": (512, 512),
    "length": (12.8, 12.8),
    "epsilon": 0.03,
    "dt": 0.001,
    "t_end": 1.0,
    "scheme": "convex",
    "stabilizer": 0.0625,
    "adaptive": False,
    "rtol": 1e-6,
    "max_order": 4,
    "tol": 1e-9,
    "max_iterations": 1000,
    "preconditioner": "auto",
    "initial": "random",
    "seed": 0,
    "amplitude": 0.05,
    "dataset": None,
    "decimal": None,
    "height_scale": 1.0,
    "length_scale": None,
    "ranks": None,
    "snapshots": "log:2",
    "series_every": None,
    "output": None,
    "resume": False,
    "checkpoint_every": 600.0,
    "max_walltime": None,
}
CHOICES = {
    "scheme": ["convex", "implicit"],
    "solver": ["pncg", "psd", "pncg1", "pncg2"],
    "preconditioner": ["auto", "fft", "polynomial", "multigrid"],
    "initial": ["random", "smooth", "li-liu"],
    "decimal": ["point", "comma"],
    "snapshots": ["10.0,100.0", "every:5.0", "log:4", "none"],
}
PAPER_TIMES = "10,100,500,2000,4000,10000"
PRESETS = {
    "coarsening": {"t_end": 1e4, "adaptive": True, "snapshots": PAPER_TIMES},
    "coarsening-fixed": {"t_end": 1e4, "snapshots": PAPER_TIMES},
    "large-domain": {"n": 2048, "length": 51.2, "t_end": 1000, "adaptive": True},
}

DEFAULTS_ADDED_BY_43A2600 = {
    "model": "slope-selection",
    "anisotropy": 0.0,
    "energy_density": None,
    "source": None,
    "solver": "newton",
    "initial_formula": None,
    "start_from": None,
    "level": "none",
    "mirror": False,
    "stall_timeout": None,
}
# The arguments that may be given by position, in their order, and then all the other keywords.
SIGNATURES = {
    "run": ("settings", "observers comm progress"),
    "open_run": ("path", ""),
    "analyze": ("", "window"),
    "Diagnostics": (" ".join(COLUMNS), ""),
    "Run": ("path settings series snapshots", ""),
    "Run.plot": ("self subject", "window times"),
    "Run.to_xarray": ("self", ""),
    "Snapshot": ("path time step shape length", ""),
    "Snapshot.read": ("self x y", ""),
    "Snapshot.verify": ("self", ""),
    "Analysis": ("runs groups left_out", ""),
    "Settings.load": ("config", "preset"),
    "Simulation": ("settings", "comm"),
    "Simulation.advance": ("self until", "observers progress"),
}


def released_values(settings):
    return {name: getattr(settings, name) for name in DEFAULTS}


def test_the_names():
    assert set(NAMES.split()) <= set(parss.__all__)
    assert all(hasattr(parss, name) for name in NAMES.split())
    assert isinstance(parss.__version__, str)


def test_the_default_settings():
    assert released_values(parss.Settings()) == DEFAULTS
    assert released_values(parss.Settings(**DEFAULTS)) == DEFAULTS
    assert parss.Settings(adaptive=True).scheme == "implicit"


def test_settings_take_every_choice_and_the_text_of_their_flags():
    for name, choices in CHOICES.items():
        assert [getattr(parss.Settings(**{name: one}), name) for one in choices] == choices
    texts = parss.Settings(n="64x48", length="1.6", dt="1e-2", ranks="2x1", max_walltime="2h")
    values = parss.Settings(n=(64, 48), length=1.6, dt=0.01, ranks=(2, 1), max_walltime=7200)
    assert texts == values
    durations = {"90s": 90, "10m": 600, "12:00:00": 43200, "1-00:00:00": 86400, "30": 30}
    for text, seconds in durations.items():
        assert parss.Settings(checkpoint_every=text).checkpoint_every == seconds


@pytest.mark.parametrize("name", PRESETS)
def test_the_presets(name):
    expected = released_values(parss.Settings(**PRESETS[name]))
    assert released_values(parss.Settings.load(preset=name)) == expected


def test_settings_are_replaced_written_and_loaded(tmp_path):
    settings = parss.Settings(**FILM, snapshots=[0.01, 0.02])
    with pytest.raises(AttributeError):
        settings.seed = 1
    assert (settings.replace(t_end=5).t_end, settings.t_end) == (5, 0.05)
    assert settings.to_dict()["n"] == (24, 20)

    config = tmp_path / "film.toml"
    config.write_text(settings.to_toml())
    assert parss.Settings.load(config) == settings
    assert parss.Settings.load(str(config), seed=1) == settings.replace(seed=1)
    config.write_text("n = 64\nlength = [1.6, 1.2]\nt_end = 2")
    merged = parss.Settings.load(config=config, preset="coarsening", t_end=3)
    assert (merged.adaptive, merged.length, merged.t_end) == (True, (1.6, 1.2), 3)


@pytest.mark.parametrize(
    ("adaptive", "released", "tolerance"),
    [  # energy, roughness and phi[3, 5], as the release computed them
        (False, (0.0429122274, 0.0495680994, -0.0621398806), 1e-6),
        (True, (0.0426161083, 0.0497148419, -0.0615551817), 1e-4),
    ],
)
def test_a_seed_grows_the_same_film(adaptive, released, tolerance):
    with parss.Simulation(parss.Settings(**FILM, adaptive=adaptive)) as film:
        film.advance()
        row = film.diagnostics()
        values = row.energy, row.roughness, film.field()[3, 5]
    assert values == pytest.approx(released, rel=tolerance)


def test_a_simulation_is_stepped_and_observed():
    film = parss.Simulation(settings=parss.Settings(**FILM))
    assert (film.time, film.steps, film.settings.n) == (0, 0, (24, 20))
    film.step()
    film.advance(0.0025)
    assert (film.steps, film.time) == (3, pytest.approx(0.003))

    seen = []
    film.advance(until=0.04, observers=[seen.append, lambda film: film.steps == 5])
    assert seen == [film, film]

    row = film.diagnostics()
    assert isinstance(row, parss.Diagnostics)
    assert list(dataclasses.asdict(row))[: len(COLUMNS)] == COLUMNS
    assert (row.step, row.time, row.dt) == (5, film.time, 0.001)
    film.field()[...] = 0  # a copy
    assert film.field().std() == pytest.approx(row.roughness)
    assert film.block == (slice(0, 24), slice(0, 20))
    assert len(film.residuals) == row.iterations + 1
    assert film.residuals[-1] <= film.settings.tol < film.residuals[0]
    assert isinstance(film.preconditioner, str)
    film.close()


def test_a_run_is_stopped_resumed_and_read(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("parss"), "handlers", [])
    caplog.set_level(logging.INFO, "parss")
    settings = parss.Settings(**FILM, snapshots="0.02", output=str(tmp_path / "film"))
    stopped = parss.run(settings=settings, observers=[lambda film: film.steps == 30], t_end=0.04)
    assert not stopped.finished
    assert any(record.name.startswith("parss") for record in caplog.records)
    assert parss.run(output=tmp_path / "film", resume=True).finished

    run = parss.open_run(path=str(tmp_path / "film"))
    assert isinstance(run, parss.Run)
    assert isinstance(run.path, Path)
    assert (run.path.name, run.settings.t_end, run.finished) == ("film", 0.04, True)
    assert all(isinstance(run.series[name], np.ndarray) for name in COLUMNS)
    assert [snapshot.time for snapshot in run.snapshots] == pytest.approx([0, 0.02, 0.04])

    last = run.snapshots[-1]
    assert isinstance(last, parss.Snapshot)
    assert (last.step, last.shape, last.length) == (40, (24, 20), (0.6, 0.5))
    phi = last.read()
    assert phi.std() == pytest.approx(run.series["roughness"][-1])
    assert np.array_equal(last.read(x=slice(0, 4), y=slice(2, 5)), phi[:4, 2:5])
    assert np.array_equal(last.read(slice(1, 3)), phi[1:3])


def test_other_programs_read_the_folder(tmp_path):
    folder = parss.run(**FILM, snapshots="none", output=tmp_path / "film").path
    assert (folder / "snapshots.xdmf").is_file()
    assert (folder / "checkpoints/step_000000000050.h5").is_file()
    assert tomli.loads((folder / "config.toml").read_text()).keys() >= {*DEFAULTS, "solver"}
    assert (folder / "series.csv").read_text().startswith(HEADER)

    with h5py.File(folder / "snapshots/phi_00000001.h5") as file:
        assert (file["phi"].shape, file["phi"].dtype) == ((24, 20), np.float64)
        assert (file["x"][0], file["y"][1]) == pytest.approx((0.0125, 0.0375))
        assert (file.attrs["time"], file.attrs["step"]) == (pytest.approx(0.05), 50)
        assert (list(file.attrs["length"]), file.attrs["adaptive"]) == ([0.6, 0.5], 0)
        assert set(file.attrs) >= {*DEFAULTS, "solver", "format_version", "parss_version"}


def test_the_errors(tmp_path):
    assert {parss.ParssError, ValueError} <= set(parss.InputError.__mro__)
    assert {parss.ParssError, RuntimeError} <= set(parss.RunError.__mro__)
    for mistake in ({"dt": -1}, {"no_such_setting": 1}):
        with pytest.raises(parss.InputError):
            parss.run(**mistake, output=tmp_path / "film")
    with pytest.raises(parss.InputError):
        parss.open_run(tmp_path)
    with pytest.raises(parss.RunError):
        parss.Simulation(parss.Settings(**FILM, max_iterations=1)).step()


# Added by 43a2600.


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_signatures_gain_only_optional_arguments(name):
    assert name.partition(".")[0] in parss.__all__
    positional, keywords = map(str.split, SIGNATURES[name])
    signature = inspect.signature(operator.attrgetter(name)(parss))
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))
    assert set(keywords) <= signature.parameters.keys()


def test_the_added_settings_and_preset():
    added = DEFAULTS_ADDED_BY_43A2600
    for settings in (parss.Settings(), parss.Settings(**added)):
        assert {name: getattr(settings, name) for name in added} == added
    given = parss.Settings(initial="scan.txt", level="plane", mirror=True, stall_timeout="2m")
    assert (given.level, given.mirror, given.stall_timeout) == ("plane", True, 120)
    assert parss.Settings(model="square", anisotropy=4).scheme == "implicit"
    assert parss.Settings.load(preset="no-slope-selection") == parss.Settings(
        model="no-slope-selection", epsilon=0.02, t_end=3e5, adaptive=True, rtol=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "released"),
    [  # energy, roughness, mean and phi[3, 5], as 43a2600 computed them
        (
            {"model": "no-slope-selection"},
            (-0.0688821317, 0.0828065157, -0.00250855831, -0.109320945),
        ),
        (
            {"model": "square", "anisotropy": 0.5},
            (0.0628825104, 0.0534035979, -0.00250855831, -0.0569049329),
        ),
        (
            {"energy_density": "(p^2 + q^2 - 1)^2 / 4"},
            (0.0425510167, 0.0497845456, -0.00250855831, -0.0616848603),
        ),
        (
            {"source": "1 + cos(5*t) * sin(2*pi*x/0.6)"},
            (0.0292791546, 0.0750808467, 0.0474914417, 0.0861219362),
        ),
    ],
)
def test_each_model_and_a_source_grows_the_same_film(changes, released):
    with parss.Simulation(parss.Settings(**FILM, **changes)) as film:
        film.advance()
        row = film.diagnostics()
        values = row.energy, row.roughness, row.mean, film.field()[3, 5]
    assert values == pytest.approx(released, rel=1e-6)


def test_a_film_starts_from_a_function_an_array_or_a_run(tmp_path):
    from mpi4py import MPI

    settings = parss.Settings(**FILM, initial=lambda x, y: 0.01 * x * y, source="1")
    with parss.Simulation(settings, comm=MPI.COMM_SELF) as film:
        heights = film.field()
        film.advance(0.002, progress=True)
    assert heights[1, 2] == pytest.approx(0.01 * 0.0375 * 0.0625)

    changes = {"initial": -heights, "t_end": 0.002, "output": tmp_path / "film"}
    first = parss.run(settings, comm=MPI.COMM_SELF, progress=True, **changes)
    assert first.snapshots[0].read() == pytest.approx(-heights)
    with parss.Simulation(parss.Settings(start_from=first.path, t_end=1)) as film:
        assert (film.start_time, film.time, film.settings.source) == (0.002, 0.002, "1")
    changes = {"source": None, "t_end": 0.003, "output": tmp_path / "next"}
    assert parss.run(start_from=first.snapshots[-1].path, **changes).settings.source is None


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")
    film = FILM | {"snapshots": "0.005,0.01,0.02"}
    return [parss.run(**film | {"seed": seed}, output=folder / str(seed)) for seed in (1, 2)]


def test_runs_are_analysed(seeds):
    analysis = parss.analyze(seeds[0], [seeds[1].path], window=(0.005, 0.05))
    assert isinstance(analysis, parss.Analysis)
    assert (analysis.ensembles, analysis.left_out) == (analysis.groups, [])
    assert "roughness" in str(analysis)
    same = parss.analyze(seeds[0].path.parent, window="0.005:0.05")
    assert analysis.to_dict()["groups"][0]["exponents"] == same.to_dict()["groups"][0]["exponents"]

    one, [group] = analysis.runs[0], analysis.groups
    assert (one.run.path, one.logarithmic_energy) == (seeds[0].path, None)
    assert isinstance(one.name, str)
    assert isinstance(one.warnings, list)
    fit, local = one.fits["roughness"], one.local_exponents["roughness"][0]
    assert (fit.exponent, fit.prefactor) == pytest.approx((0.6752063, 0.4205967), rel=1e-5)
    assert fit.start <= local.start < local.end <= fit.end
    assert min(fit.points, fit.scatter, local.exponent) > 0
    times, sizes = one.history("mound_size")
    assert [(surface.time, surface.mound_size) for surface in one.surfaces] == [
        *zip(times, sizes, strict=True)
    ]

    assert (group.members, group.varied, group.energy_rate) == (analysis.runs, {}, None)
    assert (type(group.label), group.window) == (str, (0.005, 0.05))
    exponents = [member.fits["roughness"].exponent for member in group.members]
    mean = group.exponents["roughness"]
    expected = np.mean(exponents), np.ptp(exponents) / 2, 2
    assert (mean.mean, mean.standard_error, mean.count) == pytest.approx(expected)
    assert group.local_exponents["roughness"][0].exponent.count == 2
    assert group.history("roughness")[1][-1] == pytest.approx(
        np.mean([run.series["roughness"][-1] for run in seeds])
    )


@pytest.mark.slow
def test_a_run_is_drawn_and_opened_in_xarray(seeds):
    run = seeds[0]
    assert isinstance(run.plot(), Figure)
    for subject in ("coarsening", "exponents", "steps", "surfaces", "spectra"):
        assert isinstance(run.plot(subject, window=(0.005, None), times=[0.05]), Figure)
    film = run.to_xarray()
    assert (film.phi.dims, film.attrs["epsilon"], film.step[-1]) == (("time", "x", "y"), 0.03, 50)
    assert np.array_equal(film.phi[-1], run.snapshots[-1].read())


def test_other_programs_read_a_folder_of_format_2(seeds):
    run, names = seeds[0], {*DEFAULTS, *DEFAULTS_ADDED_BY_43A2600}
    config = tomli.loads((run.path / "config.toml").read_text())
    assert config.keys() >= names
    assert (config["source"], config["ranks"], config["series_every"]) == ("none", "auto", "log")
    assert (run.path / "xdmf_positions.hdf5").is_file()
    run.snapshots[-1].verify()
    with h5py.File(run.snapshots[-1].path) as file:
        assert set(file.attrs) >= {*names, "phi_checksum", "numpy_version"}
        assert json.loads(file.attrs["settings"]).keys() >= names
