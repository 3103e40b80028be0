#!/usr/bin/env bash
# Run the numerical tests on 64-bit ARM, emulated by qemu. Needs no root, and is not part of CI.
#
#     scripts/test_arm.sh [arguments of pytest]     by default, a choice of the numerical tests
#
# It needs qemu-aarch64-static (Debian's qemu-user-static) and micromamba. Python comes from
# conda-forge, and the packages and MPICH from PyPI. They are kept in ~/.cache/parss/arm.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

prefix=${XDG_CACHE_HOME:-$HOME/.cache}/parss/arm
version=3.12

fail() { echo "test_arm: error: $*" >&2 && exit 2; }
qemu=$(command -v qemu-aarch64-static) || fail "no qemu-aarch64-static: install qemu-user-static"

# Put a script in a program's place, so that other programs can start it without the kernel's help.
emulate() {
    mv "$1" "$1.arm"
    printf '#!/usr/bin/env bash\nexec "$QEMU" -0 "$0" %q "$@"\n' "$1.arm" >"$1"
    chmod +x "$1" "$1.arm"
}

# The pip of this machine, fetching wheels for the other.
arm_pip() {
    "${PYTHON:-python3}" -m pip "$@" --quiet --disable-pip-version-check --only-binary :all: \
        --python-version "$version" --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64
}

install() {
    command -v micromamba >/dev/null || fail "no micromamba, which fetches an ARM Python"
    rm -rf "$prefix"
    micromamba create --quiet --yes --no-pyc --prefix "$prefix" --platform linux-aarch64 \
        --override-channels --channel conda-forge \
        "python=$version" libstdcxx "sysroot_linux-aarch64>=2.28"
    arm_pip install --no-compile --upgrade --target "$prefix/lib/python$version/site-packages" \
        "${requirements[@]}" hypothesis pytest pytest-mpi pytest-timeout
    # With --target, pip would leave out MPICH's libraries.
    arm_pip download --dest "$prefix/mpich" mpich
    "${PYTHON:-python3}" -m zipfile --extract "$prefix"/mpich/*.whl "$prefix/mpich"
    cp -a "$prefix"/mpich/*.data/data/{bin,lib} "$prefix"
    for program in "python$version" mpiexec.hydra hydra_pmi_proxy; do
        emulate "$prefix/bin/$program"
    done
    ln -sf mpiexec.hydra "$prefix/bin/mpiexec"
    ln -sf mpiexec.hydra "$prefix/bin/mpirun"
    echo "${requirements[*]}" >"$prefix/installed"
}

mapfile -t requirements < <(sed -n '/^dependencies/,/^]/s/^ *"\(.*\)",/\1/p' pyproject.toml)
[[ $(cat "$prefix/installed" 2>/dev/null) == "${requirements[*]}" ]] || install

# A Neoverse N1, as in many servers. qemu's default has SVE, which it emulates far more slowly.
export QEMU=$qemu QEMU_CPU=${QEMU_CPU:-neoverse-n1}
export QEMU_LD_PREFIX=$prefix/aarch64-conda-linux-gnu/sysroot
export PATH=$prefix/bin:$PATH NUMBA_CACHE_DIR=$prefix/cache

# Emulation is slow, so these are small, and between them they use most kernels.
scheme=tests/growth/test_scheme.py reference=tests/stepping/test_reference_values.py
(($#)) || set -- \
    "$reference::test_the_discrete_smooth_case[32]" \
    "$scheme::test_a_step_with_every_term_is_the_plain_one" \
    tests/growth/test_random_numbers.py \
    "$scheme::test_every_process_grid_gives_the_same_bits[2]" \
    "$reference::test_every_solver_and_preconditioner_gives_the_reference[pncg-"{multigrid,fft}"]" \
    tests/compiler/test_primitives.py
python -c 'import platform; print("Python", platform.python_version(), "on", platform.machine())'
exec python -m pytest -p no:cacheprovider --verbose --timeout 3600 "$@"
