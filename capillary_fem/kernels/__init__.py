"""Loops that NumPy is too slow for, in C. PyOP2 compiles them at first use, for each dimension, and caches them."""
