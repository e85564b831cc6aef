"""A drop on the wall, given by its place and its volume."""
