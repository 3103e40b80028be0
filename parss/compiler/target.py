"""The processor that kernels are compiled for: this one."""

from typing import Any

import llvmlite.binding as llvm

try:
    FEATURES = llvm.get_host_cpu_features().flatten()
except RuntimeError:  # LLVM cannot tell on every system.
    FEATURES = ""
PROCESSOR = llvm.get_host_cpu_name()
LANES = 16 if "+avx512f" in FEATURES.split(",") else 8  # the cells in a vector


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(PROCESSOR, FEATURES, opt=3, reloc=relocation, jit=True)
