"""Starts that nobody chose: seeded draws of container, angle, start, step, order, fixed volume and gravity."""

import tempfile
import warnings
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from cases import ball_at, last, mesh_of
from containers import write_layered_box
from reference import front_tracking

import capillary_fem as cf

# The shape's keys, and its half widths.
CONTAINERS = {
    "disk": ({"radius": 1}, (1, 1)),
    "ellipse": ({"semi_axes": (1.3, 0.8)}, (1.3, 0.8)),
    "stadium": ({"radius": 0.7, "length": 1}, (1.2, 0.7)),
    "rectangle": ({"bounds": ((-1, 1), (-0.7, 0.7))}, (1, 0.7)),
    "layers": (None, (1, 0.7)),
    "ball": ({"radius": 0.7}, (0.7, 0.7, 0.7)),
    "cylinder": ({"radius": 0.7, "height": 1}, (0.7, 0.7, 0.5)),
    "box": ({"bounds": ((-0.6, 0.6), (-0.6, 0.6), (-0.5, 0.5))}, (0.6, 0.6, 0.5)),
    "layers in 3D": (None, (0.6, 0.6, 0.5)),
}
WEIGHTS = np.array([6, 5, 2, 4, 3, 1, 0.7, 0.8, 0.5])
CELL_SIZES = {2: 0.04, 3: 0.09}
STARTS = ("chord", "box", "ball", "two balls", "tangent ball", "across a corner")


@cache
def mesh_named(name):
    keys, widths = CONTAINERS[name]
    if keys is not None:
        return mesh_of(name, CELL_SIZES[len(widths)], **keys)
    with tempfile.TemporaryDirectory() as folder:
        return cf.file_mesh(write_layered_box(Path(folder) / "layers.vtu", widths, CELL_SIZES[len(widths)]))[0]


@dataclass(frozen=True)
class Draw:
    container: str
    start: str
    level_set: object
    mean_angle: float
    slope: np.ndarray  # of the angle
    end: float
    step: float | None
    options: dict
    chord: float | None  # where the front tracker applies

    def __str__(self):
        return f"{self.container}, {self.start}, {self.mean_angle:.0f}°, step {self.step or 0:.2g}, {self.options}"

    def angle(self, points):
        return self.mean_angle + points @ self.slope

    def states(self, step, **options):
        flow = cf.Flow(mesh_named(self.container), self.angle, step, **self.options | options)
        return list(flow.run(self.level_set, self.end))

    @cached_property
    def reference(self):
        """The states of order 1 with a very short step, or the front tracker's last curve."""
        if self.chord is None:
            return self.states(CELL_SIZES[len(self.slope)] ** 2 / 8 / (len(self.slope) - 1), order=1)
        axes = CONTAINERS[self.container][1]
        start, angle = front_tracking.chord(axes, self.chord), lambda x, y: self.angle(np.stack([x, y], axis=-1))
        return front_tracking.track(start, axes, angle, self.end, steps=150)


def draw(seed):
    random = np.random.default_rng(seed)
    container, start = str(random.choice(list(CONTAINERS), p=WEIGHTS / WEIGHTS.sum())), str(random.choice(STARTS))
    widths = np.array(CONTAINERS[container][1])
    dimension, size = len(widths), CELL_SIZES[len(widths)]
    mean_angle = random.uniform(10, 170)
    swing = random.choice([0, min(mean_angle - 10, 170 - mean_angle, 30)])
    options = {"order": int(random.choice([1, 2, 2])), "preserve_volume": bool(random.random() < 0.4)}
    if random.random() < 0.25:
        options["gravity"] = tuple(
            np.round(random.uniform(0.2, 1) / (10 * size) ** 2 * direction(random, dimension), 2)
        )
    level_set, chord = draw_start(random, start, container, widths)
    is_tracked = container in ("disk", "ellipse") and not options["preserve_volume"] and "gravity" not in options
    end = random.uniform(0.015, 0.03)
    step = None if random.random() < 0.35 else end / random.choice([3, 6, 12, 24] if dimension == 2 else [3, 6])
    slope = swing / np.linalg.norm(widths) * direction(random, dimension)
    return Draw(container, start, level_set, mean_angle, slope, end, step, options, chord if is_tracked else None)


def direction(random, dimension):
    vector = random.normal(size=dimension)
    return vector / np.linalg.norm(vector)


def draw_start(random, start, container, widths):
    dimension = len(widths)
    centre, radius = random.uniform(-0.6, 0.6, dimension) * widths, random.uniform(0.4, 0.6)
    if start == "chord":
        place = 0.8 * centre[0]
        normal = np.eye(dimension)[0] if container in ("disk", "ellipse") else direction(random, dimension)
        return (lambda points: points @ normal - place * np.abs(normal).dot(widths) / widths[0]), place
    if start == "box":
        halves = random.uniform(0.35, 0.6, dimension)
        return (lambda points: (np.abs(points - centre) - halves).max(axis=1)), None
    if start == "two balls":
        other = ball_at(centre + random.uniform(0.4, 0.8) * direction(random, dimension), 0.4)
        return (lambda points: np.minimum(ball_at(centre, 0.4)(points), other(points))), None
    if start == "tangent ball":
        radius = 0.7 * radius if dimension == 3 else 0.9 * radius
        centre = np.eye(dimension)[-1] * (radius - widths[-1])
    if start == "across a corner":
        vertices = mesh_named(container).coordinates.dat.data_ro
        centre, radius = 0.85 * vertices[(vertices @ direction(random, dimension)).argmax()], radius + 0.1
    return ball_at(centre, radius), None


@dataclass(frozen=True)
class Verdict:
    error: float
    allowed: float
    kinds: frozenset[str]  # of the warnings
    retaken: int


def judge(case, **options):
    """Against the front tracker, or else against order 1 with a step of Δx²/8 (in 3D, Δx²/16).

    The error is how deep the set reaches into the wrong phase. A step is allowed its error of order √h at a rough
    place, and half a cell. Where the topology changes, the jump of 2.4 √h comes on top.
    """
    size = CELL_SIZES[len(case.slope)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.CapillaryWarning)
        states = case.states(case.step, **options)
        reference = case.reference
    final, root = states[-1], np.sqrt(case.step or size**2 / 4)
    allowed = 0.5 * size + 0.3 * root
    if case.chord is not None:
        error = front_tracking.distance_to_curve(final.interface.points, reference).max()
    else:
        ours, theirs = (last(each).signed_distance().dat.data_ro for each in (states, reference))
        depths = np.minimum(np.abs(ours), np.abs(theirs)), np.maximum(np.abs(ours), np.abs(theirs))
        gone = not len(final.interface.points) or not len(reference[-1].interface.points)
        error = depths[0 if gone else 1][(ours <= 0) != (theirs <= 0)].max(initial=0)
        if len({state.region.boundary.topology for state in (*states, *reference)}) > 1:
            allowed += 2.4 * root
    return Verdict(float(error), allowed, frozenset(kind for kind, _ in final.snapshot.warnings), final.retaken_steps)


# An edge that breaks the condition of Concus and Finn is resolved by no step and no mesh.
OF_THE_STEP = {"gap", "jump", "move", "long step", "edge"}
OF_THE_MESH = {"size", "foot", "gravity", "narrow gap", "lost", "edge"}


def is_excused(case, verdict):
    """Whether a warning names the cause of the error. That is the step, if adaptive steps mend it, and else the mesh.

    Where both are at fault, the warning of the mesh may come only once that of the step has been heeded.
    """
    adaptive = verdict if case.step is None else judge(replace(case, step=None))
    if adaptive.error <= adaptive.allowed:
        return bool(verdict.kinds & OF_THE_STEP)
    return bool(verdict.kinds & OF_THE_MESH or (verdict.kinds & OF_THE_STEP and adaptive.kinds & OF_THE_MESH))
