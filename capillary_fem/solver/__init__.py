"""Newton's method and assembly on a band: all that touches PETSc's or PyOP2's insides."""
