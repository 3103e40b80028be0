"""Random stops, kills, resumes on other ranks and housekeeping lose nothing and change nothing."""

import json
import multiprocessing
import random
import signal
from pathlib import Path

import mishaps
import numpy as np
import pytest
from launching import ROOT
from small_runs import STEPPING, distance, files, run

from parss.storage.checkpoints import list_checkpoints

OUTPUT = {"snapshots": "every:0.005", "series_every": 1}
REWRITTEN = ("measures.h5", "config.toml", "snapshots.xdmf", "xdmf_positions.hdf5", "series.csv")


@pytest.fixture(scope="module")
def references(tmp_path_factory):
    folder = tmp_path_factory.mktemp("references")
    unbroken = {name: run(folder / name, **OUTPUT, **STEPPING[name]) for name in STEPPING}
    return unbroken, run(folder / "stranger", seed=1, t_end=0.05)


class Story:
    """One run's life, all of it drawn from a seed."""

    def __init__(self, parent, seed, references):
        self.chance, self.stepping = random.Random(seed), list(STEPPING)[seed % 2]
        self.unbroken, self.stranger = references[0][self.stepping], references[1]
        self.folder, self.deleted, self.reach = parent / f"seed-{seed}", set(), 0

    def next_job(self, endings):
        """Tidy the folder, note what is complete in it, and draw how the next job ends."""
        self.deleted |= {mishaps.tidy(self.folder, self.stranger, self.chance) for _ in range(3)}
        if self.folder.exists() and self.chance.random() < 0.2:
            self.folder = self.folder.rename(f"{self.folder}-moved")
        self.complete, self.rows = self._complete_files(), self._rows()
        self.reach += self.chance.randrange(1, 14)
        ending = self.chance.choice(endings)
        count = self.chance.randrange(1, 25) if ending == "kill in a write" else self.reach
        interval = 1e-6 if ending == "kill in a write" and self.chance.random() < 0.5 else 600
        settings = OUTPUT | STEPPING[self.stepping] | {"checkpoint_every": interval}
        return str(self.folder), settings, ending, count

    def check_nothing_is_lost(self):
        now = files(self.folder)
        assert [name for name in self.complete if now.get(name) != self.complete[name]] == []
        assert self._rows()[: len(self.rows)] == self.rows

    def finish(self, accuracy):
        folder, settings, *_ = self.next_job(["none"])
        finished = run(folder, resume=True, **settings)
        self.check_nothing_is_lost()
        assert finished.finished
        saved = {each.time: each.read() for each in finished.snapshots}
        expected = {each.time: each.read() for each in self.unbroken.snapshots}
        assert list(saved) == sorted(saved)
        assert set(expected) - self.deleted <= set(saved) <= set(expected)
        assert max(distance(saved[time], expected[time]) for time in saved) <= accuracy
        assert (self.folder / "snapshots.xdmf").read_text().count("<Time ") == len(saved)
        series, wanted = finished.series, self.unbroken.series
        if not accuracy:
            assert all(np.array_equal(series[name], wanted[name]) for name in wanted)
            np.testing.assert_equal(finished.measures, self.unbroken.measures)
        assert np.all(np.diff(series["time"]) > 0)
        assert np.diff(series["step"]).max() <= 2
        assert series["roughness"][-1] == pytest.approx(wanted["roughness"][-1], rel=accuracy)

    def _complete_files(self):
        """All but what parss keeps up to date, and the checkpoints that it wrote and rotates."""
        ours = {
            f"checkpoints/{each.path.name}"
            for each in list_checkpoints(self.folder / "checkpoints")[0]
            if each.has_our_name and each.state["settings"]["seed"] == 0
        }
        return {
            name: content
            for name, content in files(self.folder).items()
            if name not in (*REWRITTEN, *ours) and not Path(name).name.startswith(".")
        }

    def _rows(self):
        series = self.folder / "series.csv"
        return series.read_text().splitlines() if series.exists() else []


def alone(arguments):
    """A fork, since it may be killed, and has the kernels loaded."""
    process = multiprocessing.get_context("fork").Process(target=mishaps.job, args=arguments)
    process.start()
    process.join(120)
    process.kill()
    assert process.exitcode in ((0, -signal.SIGKILL) if "kill" in arguments[2] else (0,))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_on_one_rank_the_result_is_the_same_to_the_bit(tmp_path, references, seed):
    story = Story(tmp_path, seed, references)
    for _ in range(5):
        alone(story.next_job(["stop", "kill", "kill in a write"]))
        story.check_nothing_is_lost()
    story.finish(accuracy=0)


@pytest.mark.slow
def test_on_changing_ranks_it_is_the_same_to_the_solvers_accuracy(tmp_path, references, launch):
    stories = [Story(tmp_path, seed, references) for seed in range(100, 104)]
    for ranks in (1, 3, 1, 2):
        if ranks == 1:
            for story in stories:
                alone(story.next_job(["stop", "kill", "kill in a write"]))
        else:  # One launch serves all the runs, so only its last job can be killed.
            stories.append(stories.pop(0))
            jobs = [story.next_job(["stop", "crash"]) for story in stories[:-1]]
            jobs.append(stories[-1].next_job(["kill"]))
            environment = {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}"}
            options = {"program": [mishaps.__file__], "ranks": ranks, "env": environment}
            launch(json.dumps(jobs), status=128 + signal.SIGKILL, **options)
        for story in stories:
            story.check_nothing_is_lost()
    for story in stories:
        story.finish(accuracy={"fixed": 1e-7, "adaptive": 1e-3}[story.stepping])
