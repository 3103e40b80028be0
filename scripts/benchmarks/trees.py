"""The versions of parss that the benchmarks can run: the working tree, and any commit."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parents[2]
RELEASE = "43a2600"


class Tree(NamedTuple):
    """A folder that holds the package, and a kernel cache that no other version shares."""

    name: str
    source: Path
    kernels: Path

    def variables(self) -> dict[str, str]:
        return {"PYTHONPATH": str(self.source), "NUMBA_CACHE_DIR": str(self.kernels)}

    def compiled(self) -> set[Path]:
        """The files in the cache: if a process adds to it, its time includes compiling."""
        return set(self.kernels.rglob("*"))


def working_tree(store: Path) -> Tree:
    return Tree("the tree", CHECKOUT, store / "tree" / "kernels")


def commit_tree(commit: str, store: Path) -> Tree:
    """Unpack a commit's package under `store`, unless it is there already."""
    name = _git("rev-parse", "--short", "--verify", "--end-of-options", f"{commit}^{{commit}}")
    folder = store / name.decode().strip()
    if not (folder / "source").exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(dir=folder))
        subprocess.run(["tar", "-x"], input=_git("archive", folder.name), cwd=partial, check=True)
        partial.rename(folder / "source")
    return Tree(folder.name, folder / "source", folder / "kernels")


def _git(*arguments: str) -> bytes:
    job = subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True)
    if job.returncode:
        raise RuntimeError(f"git {' '.join(arguments)} failed: {job.stderr.decode().strip()}")
    return job.stdout
