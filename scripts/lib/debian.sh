# shellcheck shell=bash disable=SC2154  # $venv is the caller's
# The Debian build: PETSc is compiled against the system's MPI, HDF5 and solvers.

PACKAGES=(
    build-essential gfortran python3-dev python3-venv ca-certificates pkg-config ninja-build patchelf
    libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libopenblas-dev libsuitesparse-dev libmumps-dev
    libscalapack-openmpi-dev libptscotch-dev libmetis-dev libspatialindex-dev zlib1g-dev
)

build_on_debian() {
    python=${CAPILLARY_FEM_PYTHON:-/usr/bin/python3}
    local without_root="Or put micromamba, mamba or conda on the PATH: that build needs no root, and brings its own Python."
    has_apt || fail "this build needs Debian or Ubuntu. On this system, install Firedrake $FIREDRAKE_VERSION" \
        "(https://www.firedrakeproject.org/install.html), activate its environment, and run this again." "$without_root"

    local other_python=("Name a newer one in CAPILLARY_FEM_PYTHON." "$without_root")
    if [[ -e $venv/build/tools.done ]]; then
        require_python "$venv/bin/python" "Remove $venv, and run this again."
    elif [[ -n ${CAPILLARY_FEM_PYTHON:-} || -e $python ]]; then
        require_python "$python" "${other_python[@]}"
    fi
    local missing
    mapfile -t missing < <(missing_packages "${PACKAGES[@]}")
    if ((${#missing[@]})); then
        apt_install "${missing[@]}" ||
            fail "cannot install the system packages. As root, run: apt-get install ${missing[*]}" "$without_root"
    fi
    [[ -e $venv/build/tools.done ]] || require_python "$python" "${other_python[@]}" # it may have come just now
    offer_gmsh_packages

    [[ -e $venv/build/firedrake.done ]] || say "building Firedrake once, in $venv (about 10 minutes on two cores)"
    stage tools "[1/4] Python environment and build tools"
    stage petsc "[2/4] PETSc $PETSC_VERSION and parallel h5py (7 minutes)"
    PETSC_DIR=$("$venv/bin/python" -m petsc --prefix)
    export PETSC_DIR
    stage bindings "[3/4] petsc4py (1 minute)"
    stage firedrake "[4/4] Firedrake $FIREDRAKE_VERSION (1 minute)"
}

# Optimising takes most of a compiler's time, and only these parts of PETSc have loops that a run spends time in.
HOT_PETSC=(
    sys/utils/% vec/% mat/impls/aij/% mat/impls/sbaij/seq/sbaijfact% mat/utils/% mat/graphops/% ksp/pc/impls/gamg/%
    dm/label/% dm/impls/plex/hdf5/% dm/impls/plex/plex{,interpolate,distribute,partition,reorder,create}
)

# A makefile that GNU make reads before PETSc's own. The longer pattern wins.
# shellcheck disable=SC2016
optimisation_rules() {
    echo '$(PETSC_ARCH)/obj/%.o: C_DEPFLAGS += -O0'
    printf '$(PETSC_ARCH)/obj/src/%s.o: C_DEPFLAGS += -O2\n' "${HOT_PETSC[@]}"
}

# Everything comes from Debian, so PETSc downloads nothing. Debian's hypre does not compile with it.
install_petsc() {
    local options=(
        --with-fortran-bindings=0 --with-x=0 --with-strict-petscerrorcode
        --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2 "--with-make-np=$(nproc)"
        "--with-hdf5-dir=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi" --with-zlib --with-metis
        --with-mumps --with-scalapack-lib=-lscalapack-openmpi
        --with-ptscotch-include=/usr/include/scotch
        "--with-ptscotch-lib=[-lptesmumps,-lptscotch,-lptscotcherr,-lesmumps,-lscotch,-lscotcherr]"
        --with-suitesparse-include=/usr/include/suitesparse
        "--with-suitesparse-lib=[-lspqr,-lumfpack,-lklu,-lcholmod,-lbtf,-lccolamd,-lcolamd,-lcamd,-lamd,-lsuitesparseconfig]"
    )
    optimisation_rules >"$venv/build/optimisation.mk"
    MAKEFILES=$venv/build/optimisation.mk PETSC_CONFIGURE_OPTIONS="${options[*]}" compile -v "petsc==$PETSC_VERSION"
}

# PETSc's configuration uses one core, so what needs no PETSc is built beside it.
build_petsc() { HDF5_PKGCONFIG_NAME=hdf5-openmpi side_by_side install_h5py install_petsc; }

build_bindings() { side_by_side install_petsc4py install_mesh_libraries; }
