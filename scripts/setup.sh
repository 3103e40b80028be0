#!/usr/bin/env bash
# Install parss into .venv, with MPI, FFTW and parallel HDF5. Quick when nothing has changed.
#
#     scripts/setup.sh [--test]      --test adds what the tests need
#
# On Debian and Ubuntu the libraries come from apt. With modules loaded, or MPICC set, it builds
# against those and needs no root. docs/install.md lists the variables that it reads.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

packages=(gcc libc6-dev pkg-config python3-dev python3-venv
    openmpi-bin libopenmpi-dev libhdf5-openmpi-dev libfftw3-dev)
test_packages=(git gwyddion iproute2 munge python3-paraview slurm-client slurmctld slurmd)
python=$PWD/.venv/bin/python
stamp=.venv/setup-stamp
cache=${XDG_CACHE_HOME:-$HOME/.cache}/parss/wheels

say() { echo "setup: $*" >&2; }
fail() { say "error: $*" && exit 2; }
have() { command -v "$1" >/dev/null; }
digest() { sha256sum | cut -c 1-16; }
pip() { "$python" -m pip --quiet --disable-pip-version-check "$@"; }

install_system_packages() {
    local name missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    for name in "$@"; do
        dpkg-query -W -f '${db:Status-Status}\n' "$name" 2>/dev/null | grep -qx installed ||
            missing+=("$name")
    done
    ((${#missing[@]})) || return 0
    local mend="have ${missing[*]} installed, or load MPI, HDF5 and FFTW modules (docs/clusters.md)"
    if ((EUID != 0)); then
        have sudo || fail "neither root nor sudo: $mend"
        apt=(sudo "${apt[@]}")
    fi
    say "installing ${missing[*]}"
    # One unreachable third-party source fails the update, and is no reason to stop.
    "${apt[@]}" update || true
    "${apt[@]}" -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 install -y --no-install-recommends \
        "${missing[@]}" >/dev/null || fail "apt-get failed: $mend"
}

use_debian_libraries() {
    # By their full names, in case MPICH is the system's default.
    export MPICC=/usr/bin/mpicc.openmpi HDF5_PKGCONFIG_NAME=hdf5-openmpi
    unset HDF5_DIR HDF5_INCLUDEDIR HDF5_LIBDIR FFTW_ROOT FFTW_DIR
    libraries=$(dpkg-query -W libopenmpi-dev libhdf5-openmpi-dev libfftw3-dev)
    compiled=(h5py mpi4py-fft)
}

# The folder above the bin/ that holds a program.
prefix_of() { have "$1" && dirname "$(dirname "$(command -v "$1")")"; }

# The first of some folders that holds a file.
folder_with() {
    local folder file=$1
    for folder in "${@:2}"; do
        [[ -e $folder/$file ]] && echo "$folder" && return
    done
    return 1
}

use_site_libraries() {
    local hdf5 fftw
    MPICC=$(command -v "${MPICC:-mpicc}") ||
        fail "no MPI compiler: load an MPI module, or set MPICC"
    hdf5=${HDF5_DIR:-${HDF5_ROOT:-$(prefix_of h5pcc || prefix_of h5dump || echo /usr)}}
    fftw=${FFTW_ROOT:-${FFTW_DIR:-$(prefix_of fftw-wisdom || echo /usr)}}
    HDF5_INCLUDEDIR=${HDF5_INCLUDEDIR:-$hdf5/include}
    grep -qs 'define H5_HAVE_PARALLEL 1' "$HDF5_INCLUDEDIR"/H5pubconf*.h ||
        fail "no parallel HDF5 in $HDF5_INCLUDEDIR: load its module, or set HDF5_DIR"
    HDF5_LIBDIR=${HDF5_LIBDIR:-$(folder_with libhdf5.so "$hdf5"/lib{,64})} ||
        fail "no libhdf5.so under $hdf5: set HDF5_LIBDIR"
    FFTW_LIBRARY_DIR=${FFTW_LIBRARY_DIR:-$(folder_with libfftw3.so "$fftw"/lib{,64,/*-gnu})} ||
        fail "no libfftw3.so under $fftw: load an FFTW module, or set FFTW_ROOT"
    export MPICC HDF5_INCLUDEDIR HDF5_LIBDIR FFTW_LIBRARY_DIR FFTW_ROOT=$fftw
    export LDFLAGS="${LDFLAGS:-} -Wl,-rpath,$FFTW_LIBRARY_DIR"
    unset HDF5_DIR HDF5_PKGCONFIG_NAME
    libraries=$(
        echo "$MPICC $HDF5_LIBDIR $FFTW_LIBRARY_DIR"
        "$MPICC" -show 2>/dev/null || true
        cat "$HDF5_INCLUDEDIR"/H5pubconf*.h
    )
    # mpi4py's wheel loads whichever MPI it finds first, which need not be the module's.
    compiled=(mpi4py h5py mpi4py-fft)
}

make_environment() {
    "$python" -c 'import pip' 2>/dev/null && return
    local base=${PYTHON:-python3}
    "$base" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
        fail "$base is not Python 3.10 or newer: load one, or set PYTHON"
    say "making .venv with $("$base" --version)"
    "$base" -m venv --clear .venv
    pip install --upgrade pip
}

# Everything whose change calls for a new installation, a replaced h5py or NumPy included.
state() {
    echo "$PWD $libraries"
    cat pyproject.toml scripts/setup.sh
    cat .venv/lib/*/site-packages/{h5py,mpi4py,mpi4py_fft,numpy}-*.dist-info/RECORD 2>&1 || true
    "$python" -VV 2>&1 || true
}

version_of() { "$python" -c "import importlib.metadata as m; print(m.version('$1'))"; }

# Install a requirement compiled against the chosen libraries. The wheel is kept for other clones,
# and not in pip's cache, which would hand it to a build against another MPI.
install_compiled() {
    local requirement=$1 folder scratch
    folder=$cache/$({
        echo "$requirement $libraries"
        version_of mpi4py
        version_of numpy
        "$python" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))'
    } | digest)
    if ! compgen -G "$folder/*.whl" >/dev/null; then
        say "compiling $requirement, which takes a minute or two"
        # An isolated build would compile a second mpi4py first.
        pip install --upgrade 'cython>=3' packaging pkgconfig 'setuptools>=77' wheel
        mkdir -p "$folder"
        scratch=$(mktemp -d "$folder/build.XXXXXX")
        printf '[build_ext]\nparallel = %s\n' "$(($(nproc) < 4 ? $(nproc) : 4))" >"$scratch/build.cfg"
        DIST_EXTRA_CONFIG=$scratch/build.cfg CC=$MPICC HDF5_MPI=ON CFLAGS="-O1 -g0 ${CFLAGS:-}" \
            pip wheel "$requirement" --no-binary :all: --no-build-isolation --no-cache-dir --no-deps \
            --wheel-dir "$scratch" ||
            fail "$requirement did not compile: the compiler's words are above"
        mv "$scratch"/*.whl "$folder"
        rm -r "$scratch"
    fi
    pip install --force-reinstall --no-deps "$folder"/*.whl
}

install_python_packages() {
    # An installation for the tests serves a run too.
    [[ $(cat "$stamp" 2>/dev/null) == "$(state | digest) $extras"* ]] && return

    make_environment
    say "installing Python packages"
    pip install --editable .
    for name in "${compiled[@]}"; do
        if [[ $name == mpi4py-fft ]]; then
            install_compiled "$(grep -o -m 1 '"mpi4py-fft[<=>][^"]*' pyproject.toml | tr -d '"')"
        else
            install_compiled "$name==$(version_of "$name")"
        fi
    done
    pip install --editable ".[$extras]"
    "$python" -c 'import h5py; assert h5py.get_config().mpi' ||
        fail "the parallel h5py does not load: remove $cache and try again"
    echo "$(state | digest) $extras" >"$stamp"
    say "done; \`.venv/bin/parss doctor\` checks the result"
}

case $* in
    "") extras=mpi test_packages=() ;;
    --test) extras=mpi,docs,scans,xarray,test ;;
    *) fail "usage: scripts/setup.sh [--test]" ;;
esac

if [[ -z ${LOADEDMODULES:-}${MPICC:-} ]] && have apt-get; then
    install_system_packages "${packages[@]}"
    use_debian_libraries
else
    use_site_libraries
    test_packages=()
fi

if ((${#test_packages[@]})); then
    # Both take minutes, and neither needs the other. sudo may ask for a password, so apt is in front.
    install_python_packages &
    status=0
    (install_system_packages "${test_packages[@]}") || status=$?
    wait $!
    exit "$status"
fi
install_python_packages
