"""Keeping kernels' machine code on disk, and loading it without the compiler."""

import contextlib
import fcntl
import functools
import hashlib
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from parss.compiler.target import FEATURES, LANES, PROCESSOR, target_machine

LONGEST_WAIT = 120  # seconds, for another process that is compiling and may have been suspended

compiling = threading.Event()  # set while this process compiles, or waits for one that does
compiled: list[str] = []  # the kernels that it has compiled or waited for

_CHECKSUM = hashlib.sha256().digest_size
_IMPORT = re.compile(rb"from (parss[\w.]*) import (\([^)]*|.*)|import (parss[\w.]*)")
_NUMBA_OPTIONS = ("OPT", "CPU_NAME", "CPU_FEATURES", "DEBUGINFO")  # which change the code
_loading = threading.RLock()


def load(function: Callable[..., None], signature: tuple[Any, ...]) -> int:
    """The address of a kernel's code. One process of a node compiles it while the others wait."""
    name = f"{function.__name__.strip('_')}_{cache_key(function, signature)}"
    with _loading:
        if not (code := _read(name)):
            with _compilation_lock():
                code = _read(name) or _compile(function, signature, name)
            compiled.append(name)
        engine = _engine()
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return int(engine.get_function_address(name))


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def _read(name: str) -> bytes:
    """The code in a cached file, or nothing if the file is missing or damaged."""
    for path in _paths(name):
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            if hashlib.sha256(stored[_CHECKSUM:]).digest() == stored[:_CHECKSUM]:
                return stored[_CHECKSUM:]
    return b""


def _compile(function: Callable[..., None], signature: tuple[Any, ...], name: str) -> bytes:
    from parss.compiler.backend.kernels import compile_kernel

    code = compile_kernel(function, signature, name)
    for path in _paths(name):
        with contextlib.suppress(OSError):  # If no folder has room, later runs compile again.
            path.write_bytes(hashlib.sha256(code).digest() + code)
            break
    return code


@contextlib.contextmanager
def _compilation_lock() -> Iterator[None]:
    """The lock file is on the node's own disk: on a shared one it could be slow or stale."""
    with contextlib.ExitStack() as stack:
        compiling.set()
        stack.callback(compiling.clear)
        with contextlib.suppress(OSError):
            if path := _temporary_file("lock"):
                lock = stack.enter_context(path.open("w"))
                deadline = time.monotonic() + LONGEST_WAIT
                while time.monotonic() < deadline and not _locked(lock):
                    time.sleep(0.02)
        yield


def _locked(file: Any) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _paths(name: str) -> Iterator[Path]:
    """A kernel's file in the cache, and the one to use if the cache is full or read-only."""
    folder = _cache_folder()
    if _own_folder(folder.parent) and _own_folder(folder):
        yield folder / f"{name}.o"
    if path := _temporary_file(f"{name}.o"):
        yield path


def _cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "parss", "kernels")


def _temporary_file(name: str) -> Path | None:
    """A file that belongs to this cache. `tempfile` would fail when all its folders are full."""
    folder = Path(os.environ.get("TMPDIR") or "/tmp", f"parss-{os.getuid()}")
    cache = hashlib.sha256(bytes(_cache_folder())).hexdigest()[:16]
    return folder / f"{cache}.{name}" if _own_folder(folder) else None


@functools.cache
def _own_folder(folder: Path) -> bool:
    """Create the folder, and say whether this user owns it: the cache holds code that we run."""
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK)
    return False


def cache_key(function: Callable[..., None], signature: tuple[Any, ...]) -> str:
    """A digest of all that a kernel's machine code depends on."""
    tools = PROCESSOR, FEATURES, LANES, llvmlite.__version__, sys.version_info[:2]
    options = [os.environ.get(f"NUMBA_{name}") for name in _NUMBA_OPTIONS]
    parts = _bytecode(function), signature, _compiler_source(), tools, options
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@functools.cache
def _bytecode(function: Callable[..., Any]) -> str:
    """A function's instructions, with those of the functions and the constants that it names."""
    code = function.__code__
    named = [
        _bytecode(value) if hasattr(value, "compiled_as") else value
        for value in map(function.__globals__.get, code.co_names)
        if hasattr(value, "compiled_as") or isinstance(value, int | float | tuple)
    ]
    return repr((code.co_code, code.co_consts, code.co_names, named))


@functools.cache
def _compiler_source() -> str:
    """A digest of this module and all of parss that it can import, found from their imports."""
    root, files = Path(__file__).parents[__name__.count(".")], [Path(__file__)]
    digest = hashlib.sha256()
    for file in files:  # The list grows as the loop runs.
        digest.update(source := file.read_bytes())
        for package, names, module in _IMPORT.findall(source):
            for name in (b"", *re.findall(rb"\w+", names)):
                path = root.joinpath(*(package or module).decode().split("."), name.decode())
                found = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
                if found not in files and found.exists():
                    files.append(found)
    return digest.hexdigest()
