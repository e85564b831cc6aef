# On the official image instead, with no build of PETSc:
#   docker build --build-arg BASE=firedrakeproject/firedrake:TAG -t capillary-fem .
ARG BASE=debian:12-slim
FROM ${BASE}

# Firedrake, in a layer that only a change of the build script invalidates. Run-time compilation needs the compilers.
COPY scripts/install-firedrake /opt/capillary_fem/scripts/
COPY scripts/lib/stages.sh scripts/lib/apt.sh scripts/lib/debian.sh /opt/capillary_fem/scripts/lib/
RUN /opt/capillary_fem/scripts/install-firedrake --unless-present /opt/venv \
    && rm -rf /var/lib/apt/lists/* /root/.cache /opt/venv/.cache
ENV PATH=/opt/venv/bin:$PATH

# The other dependencies. --build-arg EXTRAS=vtk adds VTK's readers.
ARG EXTRAS=
COPY setup.cfg /opt/capillary_fem/
COPY scripts/install-dependencies /opt/capillary_fem/scripts/
RUN PIP_NO_CACHE_DIR=1 /opt/capillary_fem/scripts/install-dependencies /opt/venv/bin/python $EXTRAS

# The package.
COPY pyproject.toml README.md /opt/capillary_fem/
COPY scripts/bin/mpiexec /opt/capillary_fem/scripts/bin/
COPY capillary_fem /opt/capillary_fem/capillary_fem
RUN /opt/venv/bin/python -m pip install --no-cache-dir --no-deps /opt/capillary_fem \
    && install -d -m 1777 /work

# A number, not a name: the image works under any user id, with a read-only root and home.
USER 10001:10001
WORKDIR /work
# Open MPI 4 looks for ssh even on one node. It and Open MPI 5 each have a name for allowing more ranks than cores,
# which a job on hyperthreads needs. capillary-fem.def has the same settings.
ENV PATH=/opt/capillary_fem/scripts/bin:$PATH \
    OMP_NUM_THREADS=1 \
    OMPI_MCA_plm_rsh_agent=false \
    OMPI_MCA_rmaps_base_oversubscribe=1 \
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
ENTRYPOINT ["capillary-fem"]
CMD ["--help"]
