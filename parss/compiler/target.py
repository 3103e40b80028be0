"""The processor that kernels are compiled for: this one."""

import os
from typing import Any

import llvmlite.binding as llvm

from parss.errors import InputError

try:
    FEATURES = llvm.get_host_cpu_features().flatten()
except RuntimeError:  # LLVM cannot tell on every system.
    FEATURES = ""
PROCESSOR = llvm.get_host_cpu_name()

_lanes = os.environ.get("PARSS_LANES") or ("16" if "+avx512f" in FEATURES.split(",") else "8")
if _lanes not in ("8", "16"):
    raise InputError(f"the environment variable PARSS_LANES must be 8 or 16, not {_lanes[:20]!r}")
LANES = int(_lanes)  # the cells in a vector


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(PROCESSOR, FEATURES, opt=3, reloc=relocation, jit=True)
