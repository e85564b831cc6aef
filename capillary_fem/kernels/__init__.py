"""Loops that NumPy is too slow for, in C. PyOP2 compiles them at first use, once for each dimension, and caches them."""
