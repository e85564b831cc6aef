"""Anisotropic problems with a known answer, for the tests and the benchmark."""

from functools import cache

import numpy as np
from cases import last, mesh_of
from reference import front_tracking
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull, HalfspaceIntersection

import capillary_fem as cf

AXES = (1.5, 1)
# Each gives γ, γ′ and γ″ at the normal's angle.
ENERGIES = {"4-fold": front_tracking.k_fold(4, 0.04, 10), "elliptic": front_tracking.elliptic(1.25, 0.8)}
SQUARE, HEXAGON = (
    cf.Crystal({(np.cos(angle), np.sin(angle)): 1 for angle in 0.2 + np.arange(pairs) * np.pi / pairs})
    for pairs in (2, 3)
)
TRUNCATED_OCTAHEDRON = cf.Crystal({(1, 0, 0): 1, (1, 1, 1): 0.9}, "cubic")


def mobility(angle):
    return 1 + 0.5 * np.sin(angle + 0.5) ** 2


def of_normals(function):
    return lambda normals: function(np.arctan2(normals[:, 1], normals[:, 0]))


def energy_of(name):
    return of_normals(lambda angle: ENERGIES[name](angle)[0])


def cubic(normals):
    return 1 + 0.2 * ((normals**4).sum(axis=1) - 0.6)


@cache
def _tracked(name, is_mobile, is_rough):
    options = {"energy": ENERGIES[name], "mobility": mobility if is_mobile else None}
    options |= {"n": 25, "steps": 100} if is_rough else {"n": 55 if name == "4-fold" else 31, "steps": 400}
    return front_tracking.track(
        front_tracking.chord(AXES, 0.2), AXES, lambda x, y: 75 + 0 * x, 0.3, **options, samples=2001
    )


@cache
def chord_error(name, is_mobile, cell_size, step=None, rough_reference=False):
    """A straight chord of an ellipse, which misses the angle."""
    options = {"energy": energy_of(name), "mobility": of_normals(mobility) if is_mobile else None}
    flow = cf.Flow(mesh_of("ellipse", cell_size, semi_axes=AXES), 75, step, order=2, **options)
    points = last(flow.run(lambda points: points[:, 0] - 0.2, 0.3)).interface.points
    return front_tracking.distance_to_curve(points, _tracked(name, is_mobile, rough_reference)).max()


@cache
def _planes(energy, dimension):
    if isinstance(energy, cf.Crystal):
        return energy.normals, energy.energies
    if dimension == 2:
        angles = np.linspace(0, 2 * np.pi, 1500, endpoint=False)
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        heights, turns = np.linspace(-1, 1, 8001), 2.399963 * np.arange(8001)
        normals = np.column_stack([np.sqrt(1 - heights**2) * f(turns) for f in (np.cos, np.sin)] + [heights])
    return normals, energy(normals)


def wulff_level_set(energy, radius):
    """Wulff's construction: the largest height above the planes x·n = radius γ(n)."""

    def level_set(points):
        normals, energies = _planes(energy, points.shape[1])
        chunks = np.array_split(points, 1 + len(points) // 200)
        return np.concatenate([(each @ normals.T - radius * energies).max(axis=1) for each in chunks])

    return level_set


def shrinking(energy, mesh, radius, end, steps, **options):
    """The first and last state of a Wulff shape, and the exact radius at the end for mobility="energy"."""
    flow = cf.Flow(mesh, 90, steps and end / steps, order=2, energy=energy, **options)
    first = flow.start(wulff_level_set(energy, radius))
    dimension = mesh.geometric_dimension + options.get("axisymmetric", False)
    return first, last(flow.run(first, end)), np.sqrt(radius**2 - 2 * (dimension - 1) * end)


def rest_on_floor(energy, angle, cell_size, dimension, **options):
    bounds = ((-0.8, 0.8), (0, 0.9)) if dimension == 2 else ((-0.6, 0.6), (-0.6, 0.6), (0, 0.8))
    mesh = mesh_of("rectangle" if dimension == 2 else "box", cell_size, bounds=bounds)
    flow = cf.Flow(mesh, angle, energy=energy, preserve_volume=True, **options)
    centre = 0.1 * np.eye(dimension)[-1]
    return last(flow.run(lambda points: np.linalg.norm(points - centre, axis=1) - 0.45, 5, steady_tolerance=1e-3))


def winterbottom_error(state, energy, angle, copies=1):
    """The largest error over the Wulff shape's scale R, and R. The wall is the floor, at the height 0."""
    points, cosine = state.interface.points, np.cos(np.radians(angle))
    dimension = points.shape[1]
    up, (normals, energies) = np.eye(dimension)[-1], _planes(energy, dimension)
    planes = np.vstack([np.column_stack([normals, -energies]), np.r_[-up, cosine]])
    corners = HalfspaceIntersection(planes, (cosine + 0.05) * up).intersections
    radius = (copies * state.volume / ConvexHull(corners, qhull_options="QJ").volume) ** (1 / dimension)
    level_set = wulff_level_set(energy, radius)
    if copies > 1:  # between mirrors, so it cannot slide
        return np.abs(level_set(points + radius * cosine * up)).max() / radius, radius
    fit = least_squares(lambda slide: level_set(points - np.r_[slide, -radius * cosine]), np.zeros(dimension - 1))
    return np.abs(fit.fun).max() / radius, radius
