"""All that relies on the internals of Firedrake, PyOP2 or PETSc.

Each module asks `version.uses_internals`, and otherwise does the same job more slowly through the public API.
Internals are imported only where they are used, since another version may not have them.
"""
