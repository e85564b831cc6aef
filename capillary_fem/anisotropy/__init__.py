"""Surface energies γ(n) and mobilities M(n) of the set's outward normal: their checks, and their Wulff shapes.

φ(p) = |p| γ(p/|p|) is the energy's extension to all vectors. Nothing here needs Firedrake.
"""
