"""Halving edges: everywhere, or only around the interface."""
