"""The lock that lets only one job write a folder. The lock of a dead job blocks nobody."""

import contextlib
import errno
import fcntl
import logging
import os
import re
import socket
import threading
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from parss.errors import InputError, RunError
from parss.storage.atomic import removed_on_failure

log = logging.getLogger(__name__)

# The files in a run's folder that belong to a job, and are not results.
LOCK_NAME, STATUS_NAME, BEACON_NAME = ".lock", "status.json", ".alive"
HEARTBEAT = 5.0  # seconds between two touches of the lock file
SILENCE = 90.0  # seconds without a heartbeat, after which a job on another node counts as dead
LINGER = 3.0  # seconds that a job which was just killed may take to release the lock
SETTLE = 0.5  # seconds: without flock, of two jobs that start together the later to write wins

_held: dict[Path, "FolderLock"] = {}


class Owner(NamedTuple):
    """The job that a lock file names. Every field is empty or 0 if there is no file."""

    name: str = ""
    heartbeat: float = 0.0  # when the file was last touched
    pid: int = 0
    host: str = ""

    @property
    def is_on_this_node(self) -> bool:
        return self.host == socket.gethostname()

    def has_process(self) -> bool:
        """Whether the owner's process exists on this node, even if it is suspended."""
        try:
            process = psutil.Process(self.pid)
            # A process that began long after the last heartbeat has only reused the owner's id.
            is_owner = process.create_time() < self.heartbeat + SILENCE
            return is_owner and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error as error:
            return isinstance(error, psutil.AccessDenied)


def owner_name(pid: int | None, host: str | None) -> str:
    """What a job writes into the lock file."""
    return f"process {pid} on {host}"


def read_owner(path: Path) -> Owner:
    try:
        with path.open("rb") as file:  # Opening makes NFS fetch the time afresh.
            name = file.read(256).decode(errors="replace").strip()
            beat = os.fstat(file.fileno()).st_mtime
    except OSError:
        return Owner()
    match = re.fullmatch(r"process ([0-9]{1,9}) on (\S+)", name)
    return Owner(name, beat, int(match[1]), match[2]) if match else Owner(name, beat)


def holder_is_alive(folder: Path) -> bool:
    """Whether a job is writing a folder. Only reads, and never waits."""
    owner = read_owner(folder / LOCK_NAME)
    is_recent = time.time() < owner.heartbeat + SILENCE
    return owner.has_process() if owner.is_on_this_node else is_recent


def confirm_held(folder: Path) -> None:
    """Call before a write. Fails if another job took the folder while this one was suspended."""
    if lock := _held.get(folder):
        lock.confirm()


class FolderLock:
    """An `flock` on a file, which also names its owner and carries a heartbeat as its time.

    `flock` is not enough: NFSv3 keeps a dead node's, and some cluster file systems have none.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / LOCK_NAME
        self._name = owner_name(os.getpid(), socket.gethostname())
        deadline = time.monotonic() + LINGER
        while not self._take():
            if time.monotonic() > deadline:
                raise InputError(f"{folder} is in use by another job ({self._owner})")
            time.sleep(0.05)
        self._confirmed, self._released = time.time(), threading.Event()
        threading.Thread(target=self._send_heartbeats, daemon=True).start()
        _held[folder] = self

    def release(self) -> None:
        self._released.set()
        _held.pop(self._path.parent, None)
        with contextlib.suppress(OSError):
            if self.is_ours():
                self._path.unlink()
        os.close(self._descriptor)

    def is_ours(self) -> bool:
        """Whether the lock file names this job at this moment."""
        return read_owner(self._path).name == self._name

    def confirm(self) -> None:
        """Raise a `RunError` unless the lock is still ours. One that was deleted is made again."""
        if abs(time.time() - self._confirmed) < HEARTBEAT:
            return
        owner, old = read_owner(self._path).name, self._descriptor
        with contextlib.suppress(OSError):
            # A job that took over wrote its name into our open file, even if it has ended since.
            if not owner and _name_in(old) == self._name and self._take():
                owner = self._name
                os.close(old)
        if owner != self._name:
            raise RunError(
                f"this job no longer holds {self._path.parent}: the folder has moved, or another "
                "job took it over while this one was suspended or cut off"
            )
        self._confirmed = time.time()

    def _take(self) -> bool:
        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        with contextlib.ExitStack() as unless_taken:
            unless_taken.callback(os.close, descriptor)
            held, has_flock = False, True
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                held, has_flock = error.errno in (errno.EAGAIN, errno.EACCES), False
            owner = read_owner(self._path)
            self._owner = owner.name
            if self._is_alive(owner, held, has_flock) or not self._is_current(descriptor):
                return False
            with removed_on_failure(self._path):
                os.ftruncate(descriptor, 0)
                os.pwrite(descriptor, f"{self._name}\n".encode(), 0)
                os.fsync(descriptor)
            if not has_flock:
                time.sleep(SETTLE)
                if _name_in(descriptor) != self._name:
                    return False
            if held:  # A dead node's flock cannot be released, so lock a new file.
                log.info(f"taking over {self._path} from {owner.name or 'a job'}, which is dead")
                self._path.unlink(missing_ok=True)
                return self._take()
            unless_taken.pop_all()
        self._descriptor = descriptor
        return True

    def _is_current(self, descriptor: int) -> bool:
        """False if the owner removed the file between our opening and our locking it."""
        try:
            return os.path.samestat(os.fstat(descriptor), self._path.stat())
        except FileNotFoundError:
            return False

    def _is_alive(self, owner: Owner, held: bool, has_flock: bool) -> bool:
        if owner.is_on_this_node and not has_flock and owner.has_process():
            return True
        if not held and (owner.is_on_this_node or not owner.pid):
            return False
        patience = min(owner.heartbeat + SILENCE - time.time(), SILENCE)
        if held:  # The nodes' clocks may differ, so wait for a heartbeat before overruling flock.
            patience = max(patience, 2 * HEARTBEAT)
        if patience > 0 and owner.name:
            log.info(f"waiting up to {patience:.0f} s to see whether {owner.name} is still running")
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 10)
            if read_owner(self._path) != owner:
                return self._path.exists()
        return False

    def _send_heartbeats(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with contextlib.suppress(OSError):
                os.utime(self._path)


def _name_in(descriptor: int) -> str:
    return os.pread(descriptor, 256, 0).decode(errors="replace").strip()
