# shellcheck shell=bash disable=SC2154,SC2034  # variables are shared with the caller
# The conda build: PETSc, MPI, HDF5, compilers and Python come compiled from conda-forge, into $venv/conda. It needs no root.

conda_program() { type -P micromamba || type -P mamba || type -P conda; }

has_conda_packages() { [[ $(uname -sm) == "Linux x86_64" ]]; } # elsewhere, the compilers differ or Gmsh has no wheel

# For the build and for every run, in place of conda's activation. PyOP2 knows GCC only by its plain name.
use_conda_libraries() {
    export PATH=$venv/bin:$venv/conda/bin:$PATH PETSC_DIR=$venv/conda OMPI_CC=gcc OMPI_CXX=g++ OMPI_FC=gfortran
    # Shared memory and TCP, as in Debian's Open MPI: the search for faster networks adds a second to every start.
    export OMPI_MCA_pml=${OMPI_MCA_pml:-ob1} OMPI_MCA_btl=${OMPI_MCA_btl:-self,sm,tcp}
    # The default way of matching addresses can fail between ranks on one machine, and then warns in every run.
    export OMPI_MCA_reachable=${OMPI_MCA_reachable:-weighted}
}

build_on_conda() {
    has_conda_packages || fail "the conda build needs Linux on x86-64."
    [[ -e $venv/build/packages.done ]] || conda_program >/dev/null ||
        fail "the conda build needs micromamba, mamba or conda on the PATH."
    other_way="CAPILLARY_FEM_BUILD=debian builds on Debian's packages instead."
    python=$venv/conda/bin/python

    [[ -e $venv/build/firedrake.done ]] || say "building Firedrake once, in $venv (about 4 minutes on two cores)"
    stage packages "[1/4] PETSc $PETSC_VERSION, MPI and compilers from conda-forge"
    use_conda_libraries
    # Those of an active conda environment or a cluster's modules would mix in another MPI or HDF5.
    unset CC CXX FC CFLAGS CXXFLAGS FFLAGS CPPFLAGS LDFLAGS CMAKE_ARGS CMAKE_PREFIX_PATH CPATH LIBRARY_PATH PKG_CONFIG_PATH
    unset HDF5_INCLUDEDIR HDF5_LIBDIR HDF5_PKGCONFIG_NAME
    stage tools "[2/4] Python environment and build tools"
    show_gmsh_its_libraries
    stage bindings "[3/4] petsc4py and parallel h5py (2 minutes)"
    stage firedrake "[4/4] Firedrake $FIREDRAKE_VERSION (1 minute)"
}

build_packages() {
    local packages=(
        python=3.12 "petsc=$PETSC_VERSION=real_*" openmpi=5 "hdf5=*=mpi_openmpi_*" "libblas=*=*openblas"
        gcc=14 gxx=14 gfortran=14 make pkg-config # from GCC 15 on, PyOP2 optimises less
        libgl libglu xorg-libxcursor xorg-libxft xorg-libxinerama # for Gmsh's wheel
    )
    rm -rf "$venv/conda" # what an interrupted attempt left
    "$(conda_program)" create --yes --quiet --prefix "$venv/conda" --override-channels --channel conda-forge "${packages[@]}"
}

# Gmsh's wheel looks only beside itself and in the system, whose C++ library may also be too old for PETSc.
show_gmsh_its_libraries() {
    ln -sf "$venv"/conda/lib/lib{GL,GLU,X*,fontconfig,z,gomp,stdc++,gcc_s}.so.? "$venv/lib"
}

build_bindings() { HDF5_DIR=$venv/conda side_by_side install_h5py install_petsc4py install_mesh_libraries; }
