"""Simplices and meshes as plain arrays, which both the meshing and the numerics use."""
