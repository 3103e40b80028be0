"""The cache of machine code, and calls between kernels and Python."""

import shutil

import numpy as np
import pytest
from launching import ROOT

from parss.compiler import cache
from parss.compiler.arguments import Numbers
from parss.compiler.calls import Kernel, call_of, in_turn, inline

# Prints whether this process had to compile.
COPY = """
import sys, numpy as np
from parss.kernels.copying import copying
source, target = np.arange(40.0).reshape(2, 20), np.zeros((2, 20))
copying(target, source)()
assert (target == source).all()
print("numba" in sys.modules)
"""


@pytest.mark.slow
def test_one_process_compiles_and_a_damaged_file_is_made_again(launch, tmp_path):
    options = {"program": ["-c"], "env": {"NUMBA_CACHE_DIR": str(tmp_path)}}
    together = [launch.start(COPY, **options) for _ in range(3)]
    assert sorted(launch.finish(one).stdout.strip() for one in together) == ["False"] * 2 + ["True"]
    [stored] = tmp_path.rglob("*.o")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert launch(COPY, **options).stdout.strip() == "True"
    assert launch(COPY, **options).stdout.strip() == "False"


@pytest.mark.slow
def test_a_full_cache_compiles_once_even_with_jit_disabled(launch, tmp_path):
    full = """
import errno, pathlib
write = pathlib.Path.write_bytes
def write_or_fail(path, data):
    if path.parent.name == "kernels":
        write(path, b"")
        raise OSError(errno.ENOSPC, "No space left on device")
    write(path, data)
pathlib.Path.write_bytes = write_or_fail
"""
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    env |= {"NUMBA_DISABLE_JIT": "1", "NUMBA_BOUNDSCHECK": "1"}
    together = [launch.start(full + COPY, program=["-c"], env=env) for _ in range(3)]
    assert sorted(launch.finish(one).stdout.strip() for one in together) == ["False"] * 2 + ["True"]
    assert len(list(tmp_path.glob("parss-*/*.o"))) == 1


@pytest.mark.slow
def test_a_run_on_cached_kernels_imports_neither_numba_nor_sympy(launch):
    script = (
        "import sys, parss; parss.run(n=16, length=0.4, adaptive=True, t_end=0.01);"
        "print(*sys.modules)"
    )
    launch(script, program=["-c"], timeout=280)
    assert not {"numba", "sympy", "scipy"} & set(launch(script, program=["-c"]).stdout.split())


def test_a_kernels_key_follows_all_that_it_calls_and_reads():
    def key(factor, operator, density="p"):
        names = {"inline": inline, "FACTOR": factor}
        helper = f"@inline\ndef helper(x): return FACTOR {operator} x"
        exec(f"{helper}\ndef kernel(x: float): helper(x)", names)
        return cache.cache_key(names["kernel"], (("formula", density, ()),))

    assert key(2, "*") == key(2, "*")
    others = key(3, "*"), key(2, "+"), key(2, "*", "p**2")
    assert len({key(2, "*"), *others}) == 4


def test_a_change_to_any_source_of_the_compiler_changes_the_key(tmp_path, monkeypatch):
    package = shutil.copytree(
        ROOT / "parss", tmp_path / "parss", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(cache, "__file__", str(package / "compiler" / "cache.py"))
    monkeypatch.setattr(cache, "_compiler_source", cache._compiler_source.__wrapped__)

    def changes_the_key(file, line="# changed"):
        before = cache.cache_key(double._function, ())
        with file.open("a") as source:
            print(line, file=source)
        return cache.cache_key(double._function, ()) != before

    backend = sorted((package / "compiler" / "backend").glob("*.py"))
    assert len(backend) > 4
    for file in (*backend, package / "compiler/target.py", package / "formulas/operations.py"):
        assert changes_the_key(file), file
    assert not changes_the_key(package / "film.py")
    # A file counts from when the compiler imports it, wherever it is.
    assert not changes_the_key(package / "moved.py")
    assert changes_the_key(backend[-1], "from parss.moved import something")
    assert changes_the_key(package / "moved.py")


@Kernel
def double(values: Numbers) -> None:
    values[0] *= 2


@pytest.mark.parametrize("error", [ValueError("in Python"), KeyboardInterrupt()])
def test_an_exception_passes_through_compiled_code_and_stops_it(error):
    def fail():
        raise error

    values = np.ones(1)
    step = double.bind(values)
    with pytest.raises(type(error)):
        in_turn(step, in_turn(call_of(fail), step), step)()
    assert values[0] == 2
