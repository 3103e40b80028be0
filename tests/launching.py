"""Launching parss as users do: as a process of its own, alone or under mpirun."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parent.parent

# Taken before any test can start MPI in this process, which would add its own variables.
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests"))),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # One machine needs no network, and probing for one takes longer than most tests.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OPENBLAS_NUM_THREADS": "1",
}


def as_a_user(work):
    """Do some work in a thread that file permissions bind, even if the tests run as root."""

    def without_privileges():
        header, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert os.geteuid() or ctypes.CDLL(None).capset(header, none) == 0
        return work()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(without_privileges).result()


class Launcher:
    """Runs `python -m parss ARGUMENTS` in a test's own folder; `ranks=None` means no mpirun."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def start(self, *arguments, ranks=None, env=None, program=("-m", "parss"), **options):
        """Start the job, in a session of its own, and return its Popen."""
        command = [sys.executable, *program, *arguments]
        if ranks is not None:
            assert shutil.which("mpirun"), "the tests need mpirun: run scripts/test.sh"
            command = ["mpirun", "-n", ranks, *command]
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=self.folder,
            env=ENVIRONMENT | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **options,
        )
        self.started.append(process)
        return process

    def finish(self, process, status=0, timeout=120):
        """Wait for the job, and check its exit status unless `status` is None."""
        out, err = process.communicate(timeout=timeout)
        assert status in (None, process.returncode), f"status {process.returncode}\n{out}\n{err}"
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def __call__(self, *arguments, status=0, timeout=120, **options):
        return self.finish(self.start(*arguments, **options), status, timeout)

    def stop_all(self):
        for process in self.started:
            if process.poll() is None:
                process.terminate()
                try:
                    process.communicate(timeout=5)
                except subprocess.TimeoutExpired:
                    os.killpg(process.pid, signal.SIGKILL)


class Notebook:
    """A real Jupyter kernel, on loopback. Calling it runs a cell, and gives what that prints."""

    def __init__(self, folder, python=sys.executable, env=ENVIRONMENT):
        from jupyter_client import KernelManager

        self.kernel = KernelManager(kernel_name="python3", ip="127.0.0.1")
        self.kernel.kernel_spec.argv = [str(python), "-m", "ipykernel", "-f", "{connection_file}"]
        self.kernel.start_kernel(cwd=folder, env=env | {"IPYTHONDIR": str(folder / "ipython")})
        self.client = self.kernel.client()
        self.client.start_channels()
        self.client.wait_for_ready(120)

    def __call__(self, cell, interrupt_at=None):
        """With `interrupt_at`, the stop button is pressed once that text has been printed."""
        printed = ""

        def collect(message):
            nonlocal printed, interrupt_at
            printed += message["content"].get("text", "")
            if interrupt_at and interrupt_at in printed:
                interrupt_at = None
                self.kernel.interrupt_kernel()

        reply = self.client.execute_interactive(cell, output_hook=collect, timeout=200)["content"]
        assert reply["status"] == "ok", "\n".join([printed, *reply.get("traceback", ())])
        return printed

    def close(self):
        self.client.stop_channels()
        self.kernel.shutdown_kernel(now=True)
