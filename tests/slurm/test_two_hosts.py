"""Runs across two hosts, joined by a link that can be cut."""

import json
import subprocess
from pathlib import Path

import psutil
import pytest
from clusters import (
    PARSS,
    STOP_ONCE,
    TWO_HOSTS,
    Site,
    assert_same_run,
    held_writer,
    need_two_hosts,
    wait_until,
)
from launching import Launcher

from parss.job.status import read_status

pytestmark = pytest.mark.slow

FILM = ("--n", "35x27", "--length", "0.875x0.675", "--t-end", "0.06")
RUN = ("run", *FILM, "--series-every", "10", "--snapshots", "every:0.02")
# Moves the clock on when told, so that a busy machine cannot use up a wall time too soon.
AN_HOUR_LATER = """
import time
time.time = lambda now=time.time: now() + 3600 * os.path.exists("later")
"""
SHORTER_WAITS = """
if "OMPI_COMM_WORLD_SIZE" in os.environ:
    from parss.job import exit_timer, limits
    exit_timer.LAUNCHER_GRACE = limits.PAST_DEADLINE = 3.0
"""


@pytest.fixture(scope="module")
def joined_hosts():
    need_two_hosts()
    hosts = Site(TWO_HOSTS)
    yield hosts
    hosts.stop()


@pytest.fixture
def hosts(joined_hosts):
    yield joined_hosts
    joined_hosts.set_link("up")


@pytest.fixture(scope="module")
def on_one_host(tmp_path_factory):
    """The run on three ranks, none of whose blocks is like all the others."""
    launch = Launcher(tmp_path_factory.mktemp("one_host"))
    launch(*RUN, "--output", "run", ranks=3)
    return launch.folder / "run"


def bytes_sent(hosts):
    [link] = json.loads(hosts.command("ip", "-json", "-statistics", "link", "show", "wire"))
    return link["stats64"]["tx"]["bytes"]


def start_and_cut(hosts, folder, ranks, *flags, an_hour_passes=False):
    """Cut the link in the middle of a run, and return the launcher's status and messages."""
    command = ("mpirun", "-n", ranks, *PARSS, *RUN, "--output=run", *flags)
    changes = STOP_ONCE + AN_HOUR_LATER + SHORTER_WAITS
    # Not a pipe, which Open MPI's daemon beyond the cut would keep open.
    with hosts.customized(folder, changes), (folder / "log").open("w") as log:
        job = hosts.start(*command, cwd=folder, stdout=log, stderr=log)
    writer = held_writer(folder / "run")
    started = hosts.ranks()
    assert len(started) == ranks
    assert len({Path(f"/proc/{rank.pid}/ns/net").readlink() for rank in started}) == 2
    hosts.set_link("down")
    if an_hour_passes:
        (folder / "later").touch()
    writer.resume()
    job.wait(timeout=150)
    wait_until(lambda: not hosts.ranks())  # on either side of the cut
    hosts.set_link("up")
    print(log := (folder / "log").read_text())
    return job.returncode, [line for line in log.splitlines() if line.startswith("parss:")]


def test_run_split_both_ways_equals_the_one_host_run(hosts, launch, tmp_path):
    launch(*RUN, "--ranks", "2x2", "--output", "one", ranks=4)
    before = bytes_sent(hosts)
    hosts.command("mpirun", "-n", 4, *PARSS, *RUN, "--ranks=2x2", "--output=two", cwd=tmp_path)
    assert_same_run(tmp_path / "two", tmp_path / "one")
    assert bytes_sent(hosts) - before > 60 * 27 * 8  # a row of cells a step, at the very least


def test_cut_link_ends_the_job_and_the_resumed_run_equals_the_one_host_run(
    hosts, on_one_host, tmp_path
):
    flags = ("--stall-timeout=5s", "--checkpoint-every=0.001s")
    status, messages = start_and_cut(hosts, tmp_path, 3, *flags)
    assert status != 0
    [message] = messages
    assert "stall" in message
    left = read_status(tmp_path / "run")
    assert (left.state, left.stalled) == ("stopped", True)

    resume = ("run", "--resume", "--output=run", "--stall-timeout=1h", "--checkpoint-every=1h")
    printed = hosts.command("mpirun", "-n", 3, *PARSS, *resume, cwd=tmp_path)
    assert f"resuming from run/checkpoints/step_{left.checkpoint_step:012d}.h5" in printed
    assert_same_run(tmp_path / "run", on_one_host)


def test_max_walltime_holds_with_the_link_cut(hosts, tmp_path):
    flags = ("--max-walltime=1h", "--stall-timeout=2h")
    status, messages = start_and_cut(hosts, tmp_path, 2, *flags, an_hour_passes=True)
    assert status != 0
    [message] = messages
    assert "walltime" in message


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_hosts_reach_only_each_other_and_leave_nothing_behind(ending):
    need_two_hosts()
    hosts = Site(TWO_HOSTS)
    try:
        for host in ("host1", "host2"):
            links = json.loads(hosts.command("on_host", host, "ip -json link"))
            assert {link["ifname"] for link in links if "UP" in link["flags"]} == {"lo", "wire"}
            routes = json.loads(hosts.command("on_host", host, "ip -json route"))
            assert [route["dst"] for route in routes] == ["10.0.0.0/24"]
        assert "wire" not in psutil.net_if_addrs()
        hosts.command("on_host", "host2", "setsid sleep 1000 >/dev/null 2>&1 &")
        if ending == "kill":
            hosts.script.kill()
    finally:
        hosts.stop()
    wait_until(lambda: not hosts.processes(), seconds=30)
    wait_until(lambda: not Path(hosts.environment["TWO_HOSTS"]).exists(), seconds=30)


def test_machine_without_namespaces_is_named_as_the_cause(tmp_path):
    (tmp_path / "unshare").write_text("#!/bin/sh\necho not permitted >&2\nexit 1\n")
    (tmp_path / "unshare").chmod(0o755)
    path = {"PATH": f"{tmp_path}:/usr/bin:/bin"}
    done = subprocess.run([TWO_HOSTS, "true"], env=path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 77
    assert "cannot make network namespaces (not permitted)" in done.stderr
