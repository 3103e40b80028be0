"""A user's shell scripts: every command and flag of the releases, their outputs and statuses."""

import csv
import json
import logging
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from parss import open_run, run
from parss.cli import main

RELEASED_BENCH = Path(__file__).parent / "release_0_1" / "bench.json"
FROM_43A2600 = Path(__file__).parent / "release_43a2600"
FILM = "--n 24x20 --length 0.6x0.5"

SETTINGS_FLAGS = """--preset --n --length --epsilon --dt --t-end --scheme --stabilizer --adaptive
    --no-adaptive --rtol --max-order --solver --tol --max-iterations --preconditioner --initial
    --seed --amplitude --dataset --decimal --height-scale --length-scale --snapshots --series-every
    --output --checkpoint-every --max-walltime"""
FLAGS = {
    "run": f"{SETTINGS_FLAGS} --ranks --resume --no-resume",
    "analyze": "--window --json",
    "plot": "--window --format --times --output",
    "reproduce": "--quick --output",
    "bench": f"{SETTINGS_FLAGS} --ranks --resume --no-resume --steps --warm-up --weak --json",
    "scaling": f"""{SETTINGS_FLAGS} --resume --no-resume --steps --warm-up --counts --collect
        --model --launcher --latency --bandwidth""",
    "slurm": f"""{SETTINGS_FLAGS} --ranks --nodes --tasks-per-node --time --account --partition
        --launcher --seeds --scaling""",
    "doctor": "--help",
}
ADDED_SETTINGS_FLAGS = """--model --anisotropy --energy-density --source --initial-formula
    --start-from --level --mirror --no-mirror --stall-timeout"""
FLAGS_ADDED_BY_43A2600 = {
    "run": f"{ADDED_SETTINGS_FLAGS} --dry-run --rank-count",
    "sweep": f"{FLAGS['run']} {ADDED_SETTINGS_FLAGS} --vary --jobs --member --dry-run",
    "status": "--json",
    "study": "--quick --output --jobs --anisotropy --seeds --report",
    "bench": ADDED_SETTINGS_FLAGS,
    "scaling": ADDED_SETTINGS_FLAGS,
    "slurm": f"{ADDED_SETTINGS_FLAGS} --cpus-per-task --at-once --vary",
}

NUMBER, NUMBERS = 0.0, [0.0]
FIT = dict.fromkeys(("exponent", "prefactor", "start", "end", "points", "scatter"), NUMBER)
MEAN = dict.fromkeys(("mean", "standard_error", "count"), NUMBER)
QUANTITIES = ("energy", "roughness", "mound_size")
SNAPSHOT = dict.fromkeys(("time", "step", "roughness", "mound_size"), NUMBER) | {
    "structure_factor": {"wavenumber": NUMBERS, "values": NUMBERS, "modes": NUMBERS},
    "height_correlation": {"distance": NUMBERS, "values": NUMBERS},
    "slopes": {"slope": NUMBERS, "density": NUMBERS, "mean": NUMBER, "peak": NUMBER},
}
RUN = {"name": "", "path": "", "finished": True, "time": NUMBER, "saturation_time": None} | {
    "warnings": [""],
    "fits": dict.fromkeys(QUANTITIES, FIT),
    "snapshots": [SNAPSHOT],
}
ENSEMBLE = {"runs": [""], "window": NUMBERS, "exponents": dict.fromkeys(QUANTITIES, MEAN)}

# What 43a2600 added, for the square model, which has the most.
SQUARE_QUANTITIES = (*QUANTITIES, "axis_size", "diagonal_size")
STRETCH = {"start": NUMBER, "end": NUMBER}
SQUARE_RUN = {
    "failed": False,
    "transient_end": NUMBER,
    "expected": {
        "exponents": dict.fromkeys(SQUARE_QUANTITIES),
        "logarithmic_energy": False,
        "least_energy": None,
    },
    "fits": dict.fromkeys(SQUARE_QUANTITIES, FIT),
    "logarithmic_energy": None,
    "local_exponents": {key: [STRETCH | {"exponent": NUMBER}] for key in SQUARE_QUANTITIES},
    "snapshots": [
        {"axis_size": NUMBER, "diagonal_size": NUMBER}
        | {"slope_plane": {"slope": NUMBERS, "density": [NUMBERS]}}
    ],
}
GROUP = ENSEMBLE | {"label": "", "varied": {}, "energy_rate": None}
GROUP |= {"local_exponents": {key: [STRETCH | {"exponent": MEAN}] for key in QUANTITIES}}
LOGARITHM = dict.fromkeys(("rate", "intercept", "start", "end", "points", "scatter"), NUMBER)
STATUS_NUMBERS = "time t_end step first_step checkpoint_step started updated ranks pid"
STATUS = {"state": "", "stalled": False, "reason": "", "host": ""}
STATUS |= dict.fromkeys(STATUS_NUMBERS.split(), NUMBER)
STATUS |= dict.fromkeys(("steps_per_second", "seconds_left"))
STUDY = {
    "plan": dict.fromkeys(("cells", "length", "end", "seeds", "epsilon", "rtol"), NUMBER)
    | {"windows": [NUMBERS], "anisotropies": NUMBERS, "variants": [{"name": ""}]},
    "runs": {"finished": NUMBER, "planned": NUMBER},
    "cases": [GROUP | {"fits": [{"roughness": FIT}], "shifts": {}}],
}

LADDER_COLUMNS = (
    "ranks,nodes,n,seconds_per_step,iterations_per_step,speed_up,efficiency,communication,"
    "oversubscribed"
)
MODEL_COLUMNS = "modelled,ranks,n,messages,bytes,seconds_per_step,efficiency"
# name: the columns of its CSV file, and what else it saves
EXPERIMENTS = {
    "cauchy": ("n,difference,paper_difference", "cauchy.png phi_16.h5"),
    "residuals": ("n,epsilon,solver,iteration,relative_residual", "residuals.png"),
    "solvers": ("solver,iterations,seconds,energy", ""),
    "energy": ("dt,stabilizer,time,energy,modified_energy", "energy.png"),
    "coarsening": (
        "quantity,exponent,prefactor,start,end",
        "snapshots.png coarsening.png adaptive fixed continued",
    ),
}

pytestmark = pytest.mark.slow


@pytest.fixture
def shell(launch):
    """Runs what follows `parss` on a command line, as a process, and gives its standard output."""
    return lambda line, **options: launch(*shlex.split(line), **options).stdout


@pytest.fixture
def parss(tmp_path, monkeypatch, capsys):
    """The same within this process, which saves a second of imports each time."""
    monkeypatch.chdir(tmp_path)
    logger = logging.getLogger("parss")
    monkeypatch.setattr(logger, "handlers", [])
    level = logger.level

    def command(line, status=0):
        try:
            returned = main(shlex.split(line))
        except SystemExit as end:  # --help and --version
            returned = end.code
        out, err = capsys.readouterr()
        assert returned == status, err
        return out

    yield command
    logger.setLevel(level)


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    """The folders, quoted for a shell, of two runs that differ in their seed alone."""
    folder = tmp_path_factory.mktemp("seeds")
    film = {"n": "24x20", "length": "0.6x0.5", "t_end": 0.04, "snapshots": "0.01,0.02"}
    runs = [run(**film, seed=seed, output=folder / f"seed-{seed}") for seed in (1, 2)]
    return [shlex.quote(str(one.path)) for one in runs]


def assert_has_the_form(value, form, place=""):
    """JSON has every key of `form`, with the same kind of value. None stands for any kind."""
    if isinstance(form, dict):
        assert not form.keys() - value.keys(), place
        for key in form:
            assert_has_the_form(value[key], form[key], f"{place}.{key}")
    elif isinstance(form, list):
        assert isinstance(value, list), place
        assert value or form == [""], place
        for item in value:
            assert_has_the_form(item, form[0], f"{place}[]")
    elif form is not None:
        kinds = (int, float) if isinstance(form, float) else (type(form),)
        assert type(value) in kinds, place


def read_table(path, columns):
    """The rows of a CSV file. New columns come last, since scripts may count them."""
    with path.open(newline="") as file:
        table = csv.DictReader(file)
        assert table.fieldnames[: columns.count(",") + 1] == columns.split(",")
        return list(table)


def assert_saved(folder, names):
    assert [name for name in names.split() if not (folder / name).exists()] == []


@pytest.mark.parametrize("released", [FLAGS, FLAGS_ADDED_BY_43A2600], ids=["5bfa48e", "43a2600"])
def test_every_command_has_its_flags(parss, released):
    assert parss("--version").startswith("parss ")
    assert set(released) <= set(parss("--help").split())
    for command, flags in released.items():
        offered = re.findall(
            r"^  (?:-h, )?(--[\w-]+)(?:, (--[\w-]+))?", parss(f"{command} -h"), re.M
        )
        assert set(flags.split()) - {flag for pair in offered for flag in pair} == set(), command


def test_flags_override_the_file_and_the_file_the_preset(shell, tmp_path):
    (tmp_path / "case.toml").write_text('n = "24x20"\nlength = [0.6, 0.5]\nt_end = 2\nseed = 9')
    shell(
        "run case.toml --preset coarsening --t-end 0.004 --no-adaptive --scheme convex --dt=0.002 "
        "--epsilon 0.05 --stabilizer 0.1 --rtol 1e-3 --max-order 3 --solver psd --tol 1e-8 "
        "--max-iterations 500 --preconditioner polynomial --initial random --amplitude 0.01 "
        "--ranks 1x2 --series-every 1 --checkpoint-every 90s --max-walltime 12:00:00 --no-resume",
        ranks=2,
    )
    [folder] = (tmp_path / "runs").iterdir()
    assert list(open_run(folder).series["time"]) == [0, 0.002, 0.004]
    settings = open_run(folder).settings
    assert (settings.seed, settings.epsilon, settings.solver) == (9, 0.05, "psd")
    assert settings.snapshots.startswith("10.0,100.0,500.0,")


def test_a_run_starts_from_a_height_map(shell, tmp_path):
    heights = np.outer(np.sin(np.arange(12) * np.pi / 6), np.cos(np.arange(8) * np.pi / 4))
    np.savetxt(tmp_path / "scan.txt", heights.T)
    start = "run --t-end 0 --initial"
    shell(f"{start} scan.txt --decimal point --height-scale 0.02 --length 0.3x0.2 --output first")
    shell(f"{start} first/snapshots/phi_00000000.h5 --dataset phi --length-scale 2 --output second")
    snapshot = open_run(tmp_path / "second").snapshots[0]
    assert snapshot.length == pytest.approx((0.6, 0.4))
    assert snapshot.read() == pytest.approx(0.02 * heights, abs=1e-12)


def test_the_exit_statuses(shell, seeds):
    shell(f"run --resume --output {seeds[0]}", status=0)
    shell(f"run {FILM} --max-iterations 1 --output failed", status=1)
    shell(f"run {FILM} --output {seeds[0]}", status=2)
    shell("run --no-such-flag", status=2)
    shell(f"run {FILM} --t-end 1e6 --max-walltime 0.1s --output stopped", status=75)


def test_analyze(parss, seeds):
    analysis = json.loads(parss(f"analyze {seeds[0]} {seeds[1]} --window 0.005:0.04 --json"))
    assert_has_the_form(analysis, {"runs": [RUN], "ensembles": [ENSEMBLE]})
    assert [run["name"] for run in analysis["runs"]] == analysis["ensembles"][0]["runs"]


def test_plot(parss, seeds, tmp_path):
    parss(f"plot {seeds[0]} --window 0.005: --times 0.04")
    figures = Path(*shlex.split(seeds[0])) / "figures"
    assert_saved(figures, "coarsening.png steps.png surfaces.png spectra.png report.html")
    parss(f"plot {seeds[0]} {seeds[1]} --format gif --output both")
    assert_saved(tmp_path / "both", "seed-1/movie.gif seed-2/movie.gif")
    assert {"png", "pdf", "html", "gif", "mp4"} <= set(re.findall(r"\w+", parss("plot -h")))


def test_bench(parss):
    result = json.loads(parss(f"bench {FILM} --steps 5 --warm-up 1 --json"))
    assert_has_the_form(result, json.loads(RELEASED_BENCH.read_text()))
    assert_has_the_form(result, json.loads((FROM_43A2600 / "bench.json").read_text()))
    assert (result["steps"], result["warm_up"], result["n"]) == (5, 1, [24, 20])


def test_scaling_collects_what_the_release_timed(parss, tmp_path):
    parss(f"scaling strong --collect {shlex.quote(str(RELEASED_BENCH))}")
    assert_saved(tmp_path / "runs/strong-scaling", "strong.png strong.pdf")
    [row] = read_table(tmp_path / "runs/strong-scaling/strong.csv", LADDER_COLUMNS)
    assert (row["ranks"], row["n"], row["iterations_per_step"]) == ("1", "24x20", "8.6")


def test_scaling_measures_and_models(shell, parss, tmp_path):
    common = "--n 32 --length 0.8 --steps 2 --warm-up 1 --output ."
    shell(f"scaling weak {common} --counts 1 --launcher 'mpirun --oversubscribe'")
    assert [row["n"] for row in read_table(tmp_path / "weak.csv", LADDER_COLUMNS)] == ["32x32"]
    parss(f"scaling weak --model {common} --latency 2e-6 --bandwidth 1e9")
    rows = read_table(tmp_path / "weak-model.csv", MODEL_COLUMNS)
    assert {("polynomial", "64"), ("fft", "64")} <= {(r["modelled"], r["ranks"]) for r in rows}


def test_reproduce(parss, tmp_path):
    assert {*EXPERIMENTS, "all"} <= set(parss("reproduce").split())
    for name, (columns, others) in EXPERIMENTS.items():
        parss(f"reproduce {name} --quick --output paper")
        assert read_table(tmp_path / f"paper/{name}-quick/{name}.csv", columns)
        assert_saved(tmp_path / f"paper/{name}-quick", f"table.txt {others}")


def test_slurm(parss):
    request = "--nodes 4 --tasks-per-node 64 --time 12h --account physics --partition long"
    script = parss(f"slurm --preset large-domain {request} --launcher mpirun --seeds 1-32%8")
    directives = "nodes=4 ntasks-per-node=64 time=12:00:00 account=physics partition=long"
    expected = {f"#SBATCH --{one}" for one in [*directives.split(), "array=1-32%8"]}
    assert expected <= set(script.splitlines())
    assert parss("slurm --scaling strong --time 1h").startswith("#!")


def test_doctor(shell):
    assert "HDF5" in shell("doctor", status=0)


# Added by 43a2600.


def test_a_dry_run_writes_nothing(parss, tmp_path):
    assert "16x16" in parss("run --dry-run --preset large-domain --rank-count 256")
    parss("run --rank-count 2", status=2)
    assert not list(tmp_path.iterdir())


def test_a_run_starts_from_a_formula_another_run_or_a_corrected_scan(parss, tmp_path):
    parss(f"run {FILM} --initial-formula '-x * y' --source -t --t-end 0.002 --output first")
    parss("run --start-from first --t-end 0.003 --stall-timeout 10m --output second")
    second = open_run(tmp_path / "second")
    assert (second.settings.source, second.series["time"][0]) == ("-t", 0.002)

    np.savetxt(tmp_path / "scan.txt", 0.01 * np.add.outer(np.arange(8), np.arange(12)))
    parss("run --initial scan.txt --length 0.6x0.4 --level plane --mirror --t-end 0 --output third")
    heights = open_run(tmp_path / "third").snapshots[0].read()
    assert (heights.shape, np.ptp(heights)) == ((24, 16), pytest.approx(0, abs=1e-12))


def test_a_sweep_that_the_release_planned_is_continued(parss, tmp_path):
    (tmp_path / "sweep").mkdir()
    shutil.copy(FROM_43A2600 / "sweep.toml", tmp_path / "sweep")
    listed = parss("sweep --resume --output sweep --dry-run").split()
    assert listed == ["0", "sweep/seed=1", "1", "sweep/seed=2"]
    parss("sweep --output sweep --member 1")
    states = {one["path"]: one["state"] for one in json.loads(parss("status sweep --json"))}
    assert states == {"sweep/seed=1": "stopped", "sweep/seed=2": "finished"}
    [absent] = json.loads(parss("analyze sweep --json"))["left_out"]
    assert_has_the_form(absent, {"name": "", "path": "", "reason": ""})

    parss("sweep --resume --output sweep --jobs 1")
    assert_saved(tmp_path / "sweep", "sweep.toml logs/seed=1.log")
    first = open_run(tmp_path / "sweep/seed=1")
    assert (first.finished, first.settings.seed, first.settings.t_end) == (True, 1, 0.003)


def test_the_exit_statuses_of_a_sweep(parss, tmp_path):
    parss("sweep --vary output=a,b", status=2)
    parss(f"sweep {FILM} --vary max_iterations=1 --output failed", status=1)
    assert_saved(tmp_path / "failed", "logs/max_iterations=1.failed")
    parss(f"sweep {FILM} --vary seed=1 --t-end 1e6 --max-walltime 0.1s --output late", status=75)


def test_status(parss, tmp_path):
    run(n="24x20", length="0.6x0.5", output="paused", observers=[lambda film: film.steps == 3])
    assert_has_the_form(json.loads((tmp_path / "paused/status.json").read_text()), STATUS)
    parss(f"run {FILM} --max-iterations 1 --output failed", status=1)
    paused, failed = json.loads(parss("status paused failed --json"))
    assert_has_the_form(paused, STATUS | {"slurm_job": None, "slurm_restarts": None})
    assert_has_the_form(paused, {"path": "", "disk_bytes": NUMBER, "checkpoint_written": NUMBER})
    assert (paused["state"], paused["step"], failed["state"]) == ("stopped", 3, "failed")
    assert "stopped" in parss("status paused").split()
    parss("status nowhere", status=2)


def test_a_folder_of_runs_is_analysed_and_drawn_in_groups(parss, tmp_path):
    film = {"n": 48, "length": 1.2, "t_end": 0.04, "snapshots": "0.005,0.01,0.02"}
    for seed in (1, 2):
        run(**film, model="square", seed=seed, output=f"films/square-{seed}")
    run(**film, model="no-slope-selection", output="films/steep")
    analysis = json.loads(parss("analyze films/square-1 films/square-2 --window 0.005:0.04 --json"))
    assert_has_the_form(analysis, {"runs": [SQUARE_RUN], "groups": [GROUP], "ensembles": [GROUP]})

    analysis = json.loads(parss("analyze films --window 0.005:0.04 --json"))
    assert_has_the_form(
        analysis["runs"][-1],
        {"fits": {"slope": FIT}, "logarithmic_energy": LOGARITHM}
        | {"expected": {"least_energy": NUMBER, "exponents": {"roughness": NUMBERS}}},
    )
    groups = {group["varied"]["model"]: group for group in analysis["groups"]}
    assert_has_the_form(
        groups["no-slope-selection"]["energy_rate"], MEAN | {"standard_error": None}
    )

    parss("plot films/square-1 films/steep --window 0.005:0.04 --times 0.04 --format pdf")
    assert_saved(tmp_path / "figures", "comparison.pdf exponents.pdf square-1/symmetry.pdf")


def test_a_study_reports_on_the_runs_that_the_release_planned(parss, tmp_path):
    film = {"model": "square", "anisotropy": 0.5, "n": 48, "length": 1.2, "adaptive": True}
    film |= {"rtol": 1e-3, "snapshots": "0.1,0.316227766016838,1"}
    for seed in (0, 1):
        run(**film | {"rtol": 1e-4}, seed=seed, output=f"study/runs/tight-rtol-b0.5-seed{seed}")
        longer = {"t_end": 10, "snapshots": f"{film['snapshots']},3.16227766016838,10"}
        run(**film | longer, seed=seed, output=f"study/runs/reference-b0.5-seed{seed}")
    parss("study square --quick --anisotropy 0.5 --seeds 2 --report --output study")
    assert_saved(tmp_path / "study", "table.txt exponents.png checks.png films.png")
    results = json.loads((tmp_path / "study/results.json").read_text())
    assert_has_the_form(results, STUDY)
    parss("study no-such-study", status=2)


def test_slurm_writes_an_array_for_a_sweep(parss):
    script = parss("slurm --vary seed=1-3 --vary epsilon=0.02,0.03 --at-once 2 --cpus-per-task 2")
    assert {"#SBATCH --array=0-5%2", "#SBATCH --cpus-per-task=2"} <= set(script.splitlines())
