"""Curved walls, as polynomial facets through the vertices of a mesh."""
