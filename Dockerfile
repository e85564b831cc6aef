# On the official image instead, with no build of PETSc:
#   docker build --build-arg BASE=firedrakeproject/firedrake:TAG -t capillary-fem .
ARG BASE=debian:12-slim
FROM ${BASE}

# Firedrake, in a layer that only a change of the build script invalidates. Run-time compilation needs the compilers.
COPY scripts/install-firedrake /opt/capillary_fem/scripts/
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
ENV PATH=/opt/capillary_fem/scripts/bin:$PATH OMP_NUM_THREADS=1 OMPI_MCA_plm=isolated
ENTRYPOINT ["capillary-fem"]
CMD ["--help"]
