"""Shapes and files to plain arrays. It knows no Firedrake."""
