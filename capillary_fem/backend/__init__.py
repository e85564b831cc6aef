"""All that relies on the internals of Firedrake, PyOP2 or PETSc."""
