"""The container: shapes, mesh files, wall patches and geometry checks."""
