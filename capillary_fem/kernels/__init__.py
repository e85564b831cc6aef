"""Loops that NumPy is too slow for, in C. They are compiled at first use, for each dimension."""
