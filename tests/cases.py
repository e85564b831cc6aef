"""Problems with a known answer: exact solutions, or the independent front-tracking solver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from reference import front_tracking
from scipy.optimize import least_squares

import capillary_fem as cf
from capillary_fem.results.surface import Surface, hausdorff


@dataclass(frozen=True)
class Problem:
    shape: str
    dimensions: dict
    angle: object
    level_set: Callable
    end: float
    distance: Callable  # from points to the true interface at the end
    cell_size: float = 0.02
    steps: int = 40
    options: dict = field(default_factory=dict)

    def mesh(self, cell_size=None):
        return _mesh(self.shape, cell_size or self.cell_size, tuple(self.dimensions.items()))

    def states(self, cell_size=None, steps=None, **options):
        flow = cf.Flow(self.mesh(cell_size), self.angle, self.end / (steps or self.steps), **self.options, **options)
        return flow.run(self.level_set, self.end)

    def chosen_states(self, **options):
        return cf.Flow(self.mesh(), self.angle, **self.options, **options).run(self.level_set, self.end)

    def error(self, state):
        assert state.status == "finished"
        return float(np.abs(self.distance(state.interface.points)).max())

    def solve(self, cell_size=None, steps=None, **options):
        """The error at the end, and the most Newton iterations of any step."""
        iterations = 0
        for state in self.states(cell_size, steps, **options):
            iterations = max(iterations, state.newton_iterations)
        return self.error(state), iterations


@cache
def _mesh(shape, cell_size, dimensions):
    return cf.shape_mesh(shape, cell_size, **dict(dimensions))[0]


def mesh_of(shape, cell_size, **dimensions):
    return _mesh(shape, cell_size, tuple(dimensions.items()))


def last(states):
    for state in states:  # noqa: B007
        pass
    return state


def ball_at(centre, radius):
    return lambda points: np.linalg.norm(points - centre, axis=1) - radius


def tracked(start, semi_axes, theta, end, axisymmetric=False):
    @cache
    def curve():
        return front_tracking.track(start, semi_axes, theta, end, axisymmetric=axisymmetric, steps=800, samples=2001)

    def distance(points):
        if axisymmetric:
            points = meridian(points)
        return front_tracking.distance_to_curve(points, curve())

    return distance


def wall_drop(angle, half_angle, end, dimension=2):
    start, height, radius = front_tracking.wall_drop(angle, half_angle)
    sphere = ball_at([0] * (dimension - 1) + [height], abs(radius))
    distance = tracked(start, (1, 1), lambda x, y: angle + 0 * x, end, axisymmetric=dimension == 3)
    resolution = {} if dimension == 2 else {"cell_size": 0.05, "steps": 20}
    shape = "disk" if dimension == 2 else "ball"
    return Problem(shape, {"radius": 1}, angle, lambda p: np.sign(radius) * sphere(p), end, distance, **resolution)


@cache
def flat_level(angle, place, dimension=2):
    """A start that misses the angle: the part of the unit disk or ball below a plane."""
    top = np.sqrt(1 - place**2)
    start, theta = (lambda u: np.c_[-top * u, place + 0 * u]), lambda x, y: angle + 0 * x
    distance = tracked(start, (1, 1), theta, 0.03, axisymmetric=dimension == 3)
    if dimension == 3:
        return Problem("ball", {"radius": 1}, angle, lambda points: points[:, 2] - place, 0.03, distance)
    return Problem("disk", {"radius": 1}, angle, lambda p: p[:, 0] - place, 0.03, lambda p: distance(p[:, ::-1]))


def soliton(angle, end=0.4, half_height=1):
    """The strip's top and bottom have 90°, and the soliton stays clear of them."""
    a = np.radians(angle - 90)

    def height_above(points, time=0.0):
        x, y = points.T
        return y - (np.log(np.cos(a * np.clip(x, -1.05, 1.05))) / a - a * time + 0.5 * np.sign(a) * half_height)

    return Problem(
        "rectangle",
        {"bounds": ((-1, 1), (-half_height, half_height))},
        {1: angle, 2: angle, "default": 90},
        height_above,
        end,
        lambda points: height_above(points, end) * np.cos(a * points[:, 0]),
    )


PROBLEMS = {
    "circle": Problem("disk", {"radius": 1}, 90, ball_at(0, 0.7), 0.1, ball_at(0, np.sqrt(0.49 - 0.2))),
    "soliton": soliton(135),
    "drop-60": wall_drop(60, 40, 0.2),
    "drop-120": wall_drop(120, 35, 0.08),
    "ellipse": Problem(
        "ellipse",
        {"semi_axes": (1.5, 1)},
        lambda points: 75 + 12 * points[:, 1],
        lambda points: points[:, 0] - 0.2,
        0.3,
        tracked(front_tracking.chord((1.5, 1), 0.2), (1.5, 1), lambda x, y: 75 + 12 * y, 0.3),
    ),
    "ball": wall_drop(60, 40, 0.1, dimension=3),
}


def fit_sphere(points):
    """The centre and radius that fit best."""

    def deviations(centre):
        radii = np.linalg.norm(points - centre, axis=1)
        return radii - radii.mean()

    linear = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1), rcond=None)[0]
    centre = least_squares(deviations, linear[:-1]).x
    return centre, np.linalg.norm(points - centre, axis=1).mean()


def meridian(points):
    return np.c_[np.hypot(points[:, 0], points[:, 1]), points[:, 2]]


def resting_radius_error(angle, dimension, cells_per_radius, step, order=2):
    """A half-ball of radius 1 on a flat floor comes to rest: the relative error of its fitted radius."""
    theta = np.radians(angle)
    if dimension == 2:
        exact = np.sqrt(np.pi / 2 / (theta - np.sin(theta) * np.cos(theta)))
    else:
        exact = np.cbrt(2 / ((1 - np.cos(theta)) ** 2 * (2 + np.cos(theta))))
    width = max(exact * np.sin(min(theta, np.pi / 2)), 1) + (0.6 if angle >= 30 else 2)  # a thin drop feels far walls
    height = max(exact * (1 - np.cos(theta)), 1) + 0.6
    # In 3D a quarter will do, between two mirror walls.
    bounds = ((-width, width), (0, height)) if dimension == 2 else ((0, width), (0, width), (0, height))
    mesh, patches = cf.shape_mesh("rectangle" if dimension == 2 else "box", 1 / cells_per_radius, bounds=bounds)
    flow = cf.Flow(mesh, {patches["bottom"]: angle, "default": 90}, step, order=order, preserve_volume=True)
    state = last(flow.run(ball_at(0, 1), 30, steady_tolerance=1e-4))
    assert state.status == "steady"
    return abs(fit_sphere(state.interface.points)[1] / exact - 1)


def resting_angle_errors(angle, cell_size):
    """A drop comes to rest in the unit disk: the errors of a fitted circle's angle, and of the reported angle."""
    flow = cf.Flow(mesh_of("disk", cell_size, radius=1), angle, cell_size / 4, order=2, preserve_volume=True)
    state = last(flow.run(ball_at([0, -1], 0.6), 5, steady_tolerance=1e-4))
    assert state.status == "steady"
    centre, radius = fit_sphere(state.interface.points)
    fitted = np.degrees(np.arccos((centre @ centre - 1 - radius**2) / (2 * radius)))
    if centre[1] > 0:  # the drop is concave, and lies outside the circle
        fitted = 180 - fitted
    return abs(fitted - angle), np.abs(state.contact.angles - angle).max()


def interface_distance(first, second):
    return hausdorff(*(Surface(each.points, each.cells, each.normals) for each in (first.interface, second.interface)))


def observed_order(errors):
    """The slope of the line that fits errors of successively halved cells."""
    return -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]
