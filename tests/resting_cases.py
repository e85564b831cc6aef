"""Seeded resting problems with exact answers: circular arcs, the Young-Laplace ODE and balances of forces.

All run with the default settings. A check gives each of its errors as a multiple of what is allowed.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from caps import cap, cap_radius, cap_volume, cosine, flow_in, union
from cases import ball_at, fit_sphere, interface_distance, last
from reference import resting_shapes
from reference.front_tracking import distance_to_curve
from scipy.optimize import brentq

import capillary_fem as cf

TOLERANCE = 1e-4  # the default steady_tolerance
PRESSURE, PLACE = {2: 3e-3, 3: 1e-2}, 0.1  # relative, by the mesh's dimension; and in cells


@dataclass(frozen=True)
class Draw:
    title: str
    bounds: list
    cell_size: float
    wall: dict  # the flow's keywords, by patch; the others are mirrors
    start: Callable
    check: Callable  # from the last state to its errors by name
    options: dict = field(default_factory=dict)
    meshing: dict = field(default_factory=dict)
    end: float | None = None  # for one that is not to rest
    is_over: Callable = lambda state: False  # whether such a run has gone far enough
    lengths: dict = field(default_factory=dict)  # exact, by the kind of warning that says they are not resolved

    def __str__(self):
        return f"{self.title}, Δx = {self.cell_size:.3g}, {self.wall}, {self.options}, {self.meshing}"

    def flow(self):
        return flow_in(self.bounds, self.cell_size, **self.meshing, **self.wall, **self.options)

    def is_excused_by(self, kinds):
        """Only by a warning of a length that the exact solution truly has below three cells."""
        return any(self.lengths.get(kind, np.inf) < 3 * self.cell_size for kind in kinds)


def angle_in(random, low=15, high=165):
    return round(random.uniform(low, high), 1)


def wall_of(random, angle, *patches):
    wall = {"angle": dict.fromkeys(patches, angle)}
    if random.random() < 0.3:
        wall["friction"] = dict.fromkeys(patches, round(10 ** random.uniform(-2, 2), 3))
    return wall


def following(random, cell_size):
    return {"far_cell_size": 4 * cell_size} if random.random() < 0.15 else {}


def relative(value, exact, allowed, scale=0.0):
    return abs(value - exact) / (allowed * max(abs(exact), scale))


def cap_extents(angle, radius):
    """Its half width, its height and its foot's radius."""
    sine = np.sin(np.radians(angle))
    return radius * (sine if angle < 90 else 1), radius * (1 - cosine(angle)), radius * sine


def body_of(random):
    """The mesh's dimension and the body's."""
    return [(2, 2), (2, 3), (3, 3)][random.choice(3, p=[0.6, 0.3, 0.1])]


def floor_room(dimension, body, width, height):
    """All of a plane drop, and else a section or a quarter."""
    return [[-width if body == 2 else 0, width], *[[0, width]] * (dimension - 2), [0, height]]


def cap_check(angle, dimension, body, cell_size):
    def check(state):
        radius = cap_radius(angle, state.volume * (4 if dimension == 3 else 1), body)
        x = fit_sphere(state.interface.points)[0][0] if body == 2 else 0.0
        return {
            "pressure": relative(state.pressure, (body - 1) / radius, PRESSURE[dimension]),
            "shape": np.abs(cap(angle, radius, x, dimension)(state.interface.points)).max() / (PLACE * cell_size),
        }

    return check


def drop_on_the_floor(random, has_hysteresis=False):
    """From a box or another cap. With hysteresis, a cap moves to the nearer bound, or stays."""
    dimension, body = body_of(random)
    angle, first = (angle_in(random, *((15, 165) if dimension == 2 else (40, 140))) for _ in range(2))
    wall = wall_of(random, angle, "bottom")
    if has_hysteresis:
        receding, advancing = sorted([angle, float(np.clip(angle + random.choice([-1, 1]) * 25, 15, 165))])
        wall = wall | {"advancing": {"bottom": advancing}, "receding": {"bottom": receding}}
        del wall["angle"]
        first = round(float(np.clip(random.uniform(receding - 40, advancing + 40), 20, 160)), 1)
        angle = float(np.clip(first, receding, advancing))
    volume = cap_volume(90, 1, body)
    extents = np.array([cap_extents(each, cap_radius(each, volume, body)) for each in (angle, first)])
    size = min(1 / random.uniform(*((12, 30) if dimension == 2 else (8, 11))), extents[:, 1:].min() / 4)
    start = cap(first, cap_radius(first, volume, body), random.uniform(-size, size) * (body == 2), dimension)
    if not has_hysteresis and dimension == 2 and random.random() < 0.4:
        first, extents[1] = "a box", 1
        start = lambda p: np.maximum(np.abs(p[:, 0]) - 0.93, p[:, 1] - 0.81)  # noqa: E731
    width, height = extents[:, :2].max(axis=0) * 1.1 + 0.5
    options = {"preserve_volume": [True, "each"][random.integers(2)], "axisymmetric": body > dimension}
    return Draw(
        f"drop from {first}",
        floor_room(dimension, body, width, height),
        size,
        wall,
        start,
        cap_check(angle, dimension, body, size),
        options,
        following(random, size),
        lengths={"foot": extents[0, 2]},
    )


def held_drop(random):
    return drop_on_the_floor(random, has_hysteresis=True)


def several_drops(random):
    """They end 3 to 8 cells apart, and only draw back on the way."""
    angle, size = angle_in(random, 40, 140), 1 / random.uniform(20, 30)
    first = angle - random.uniform(0, 15) if angle < 90 else angle
    radii = random.uniform(0.7, 1.2, random.integers(2, 5))
    starts = cap_radius(first, cap_volume(angle, radii))
    widths = cap_extents(first, starts)[0]
    places = np.cumsum(2 * widths + random.uniform(3, 8, len(radii)) * size) - widths

    def check(state):
        if len(state.drops) != len(radii):
            return {"drops": np.inf}
        return {
            "pressure": np.abs([drop.pressure for drop in state.drops] * radii - 1).max() / PRESSURE[2],
            "drift": np.abs([drop.centroid[0] for drop in state.drops] - places).max() / (5 * PLACE * size),
        }

    bounds = [[-0.3, places[-1] + widths[-1] + 0.4], [0, cap_extents(angle, radii.max())[1] + 0.4]]
    start = union(*(cap(first, radius, x) for radius, x in zip(starts, places, strict=True)))
    options = {"preserve_volume": "each"}
    return Draw(f"{len(radii)} drops", bounds, size, wall_of(random, angle, "bottom"), start, check, options)


def drop_on_a_pedestal(random):
    """It spreads to the edge and is pinned, at any angle in Gibbs's range."""
    dimension, body = body_of(random)
    wall_angle = angle_in(random, 20, 100)
    angle = min(wall_angle + random.uniform(2, 88), 160 if dimension == 2 else 130)
    radius, size = 1 / np.sin(np.radians(angle)), 1 / random.uniform(*((14, 28) if dimension == 2 else (8, 10)))
    first = min(angle + random.uniform(1, 15), 163)
    first_radius = cap_radius(first, cap_volume(angle, radius, body), body)
    width, height, _ = np.maximum(cap_extents(angle, radius), cap_extents(first, first_radius))
    bounds, drop = floor_room(dimension, body, width + 0.5, height + 0.5), cap(first, first_radius, 0, dimension)
    bounds[-1][0] = -0.5
    solid = {"box": {"bounds": [[-1, 1], [-1, 0]]}}
    if dimension == 3:
        solid = {"cylinder": {"start": [0, 0, -1], "end": [0, 0, 0], "radius": 1}}
    return Draw(
        f"pinned at {angle:.1f}°",
        bounds,
        size,
        wall_of(random, wall_angle, "pedestal"),
        lambda p: np.maximum(drop(p), -p[:, -1] - 1e-9),
        cap_check(angle, dimension, body, size),
        {"preserve_volume": True, "axisymmetric": body > dimension},
        {"obstacles": {"pedestal": solid}} | following(random, size),
    )


def drop_on_a_grain(random):
    """A circle that meets the unit circle at the angle θ has its centre at √(1 + r² − 2 r cos θ)."""
    angle, radius, size = angle_in(random, 25, 155), random.uniform(0.6, 0.95), 1 / random.uniform(20, 36)
    is_round = bool(random.random() < 0.5)

    def centre(angle, radius):
        return np.sqrt(1 + radius**2 - 2 * radius * cosine(angle))

    def volume(angle, radius):
        gap, body = centre(angle, radius), 2 + is_round
        on_grain = np.degrees(np.arccos((1 + gap**2 - radius**2) / (2 * gap)))
        return cap_volume(angle + on_grain, radius, body) - cap_volume(on_grain, 1, body)

    first = float(np.clip(angle + random.uniform(-25, 25), 30, 150))
    first_radius = brentq(lambda each: volume(first, each) - volume(angle, radius), 0.05, 5)
    way = np.pi / 2 if is_round else random.uniform(0, 2 * np.pi)
    way = np.array([np.cos(way), np.sin(way)])

    def check(state):
        exact = brentq(lambda each: volume(angle, each) - state.volume, 0.05, 5)
        middle = fit_sphere(state.interface.points)[0]
        sphere = ball_at(centre(angle, exact) * middle / np.linalg.norm(middle), exact)
        return {
            "pressure": relative(state.pressure, (1 + is_round) / exact, PRESSURE[2]),
            "shape": np.abs(sphere(state.interface.points)).max() / (PLACE * size),
        }

    reach = max(centre(angle, radius) + radius, centre(first, first_radius) + first_radius) + 0.3
    return Draw(
        f"drop on a grain from {first:.1f}°",
        [[0 if is_round else -reach, reach], [-reach, reach]],
        size,
        wall_of(random, angle, "grain"),
        ball_at(centre(first, first_radius) * way, first_radius),
        check,
        {"preserve_volume": True, "axisymmetric": is_round},
        {"obstacles": {"grain": {"ball": {"center": [0, 0], "radius": 1}}}, "far_cell_size": 4 * size},
    )


def profile_check(exact_for, cell_size, scale):
    """`exact_for` gives the profile and the pressure for a volume."""

    def check(state):
        profile, pressure = exact_for(state.volume)
        return {
            "pressure": relative(state.pressure, pressure, PRESSURE[2], scale),
            "shape": distance_to_curve(state.interface.points, profile).max() / (PLACE * cell_size),
        }

    return check


def drop_under_gravity(random):
    """Sessile; or hanging, up to 98% of the largest volume. The capillary length is 1."""
    hangs = bool(random.random() < 0.5)
    angle = angle_in(random, 30, 110) if hangs else angle_in(random, 25, 160)
    volume = random.uniform(0.6, 0.98) * resting_shapes.largest_pendant_volume(angle) if hangs else random.uniform(1, 8)

    def exact_for(volume):
        drop = resting_shapes.sessile_drop(volume, angle, 1, hangs)
        return np.abs(drop.profile), drop.apex_pressure + drop.height * (-1 if hangs else 1)

    radius, profile = cap_radius(angle, volume, 3), exact_for(volume)[0]
    extents = np.maximum(profile.max(axis=0), cap_extents(angle, radius)[:2])
    size = min(volume ** (1 / 3) / random.uniform(24, 40), 1 / 16)
    options = {"preserve_volume": True, "axisymmetric": True, "gravity": (0, 1 if hangs else -1)}
    bounds, check = floor_room(2, 3, *(extents + 0.5)), profile_check(exact_for, size, 1)
    wall = wall_of(random, angle, "bottom")
    return Draw(f"volume {volume:.3g}", bounds, size, wall, cap(angle, radius), check, options, following(random, size))


def meniscus_in_a_tube(random):
    """It rises from a reservoir to Jurin's height."""
    angle, length, size = angle_in(random), random.uniform(0.6, 1.5), 1 / random.uniform(20, 36)
    exact = resting_shapes.tube_meniscus(1, angle, length)
    first = exact.rise + random.uniform(-0.5, 0.5)

    def check(state):
        return {"shape": distance_to_curve(state.interface.points, exact.profile).max() / (PLACE * size)}

    bounds, options = (
        [[0, 1], [exact.rise - 1.8, exact.rise + 1.8]],
        {"axisymmetric": True, "gravity": (0, -(length**-2))},
    )
    return Draw("tube", bounds, size, wall_of(random, angle, "right"), lambda p: p[:, 1] - first, check, options)


def bridge_between_plates(random):
    bottom = angle_in(random, 30, 150)
    top, volume = float(np.clip(bottom + random.uniform(-25, 25), 30, 150)), random.uniform(2, 5)
    size, radius = 1 / random.uniform(24, 40), np.sqrt(volume / np.pi)

    def exact_for(volume):
        return resting_shapes.plate_bridge(1, volume, bottom, top)[:2]

    wall, options = {"angle": {"bottom": bottom, "top": top}}, {"preserve_volume": True, "axisymmetric": True}
    check = profile_check(exact_for, size, 2)
    return Draw("bridge", [[0, radius + 0.9], [0, 1]], size, wall, lambda p: p[:, 0] - radius, check, options)


def load_near_one(random):
    """Two thirds are below 1, and none is nearer than 1%."""
    return round(1 + random.choice([-1, -1, 1]) * 10 ** random.uniform(-2, -1), 4)


def drop_on_a_slope(random):
    """It holds while its weight along the wall is below cos θ_receding − cos θ_advancing."""
    receding, load = angle_in(random, 30, 135), load_near_one(random)
    advancing, size = receding + round(random.uniform(10, 30)), 1 / random.uniform(18, 28)
    middle, most = (advancing + receding) / 2, cosine(receding) - cosine(advancing)
    radius = cap_radius(middle, np.pi / 2)
    pull, (width, height, foot) = load * most / (np.pi / 2), cap_extents(middle, radius)

    def check(state):
        back, front = np.sort(state.contact.points[:, 0])
        if load > 1:  # the excess works against ∫ V² over the interface, which is at most its length
            return {"slide": (load - 1) * most / state.interface_area * state.time / max((back + front) / 2, 1e-12)}
        angles = state.contact.angles[state.contact.points[:, 0].argsort()]
        return {
            "balance": relative(cosine(angles[0]) - cosine(angles[1]), load * most, 0.03),
            "range": max(receding - angles[0], angles[1] - advancing) / 0.3,
            "slide": abs(back + front) / foot,
        }

    return Draw(
        f"slope at {load}",
        [[-width - 0.5, width + 2.5], [0, height + 0.5]],
        size,
        {"advancing": {"bottom": advancing}, "receding": {"bottom": receding}},
        cap(middle, radius),
        check,
        {"preserve_volume": True, "gravity": (pull, -round(random.uniform(0, 0.5), 2))},
        following(random, size),
        end=0.7 / ((load - 1) * most) if load > 1 else None,
    )


def throat_between_grains(random):
    """A pressure near the bursting one, 1 / (√(c² − a² sin² θ) + a cos θ) for radii a and centres 2c apart."""
    angle, grain, load = angle_in(random, 100, 165), random.uniform(0.4, 0.65), load_near_one(random)
    is_round, size = bool(random.random() < 0.5), (1 - grain) / random.uniform(12, 20)
    radius = (np.sqrt(1 - (grain * np.sin(np.radians(angle))) ** 2) + grain * cosine(angle)) / load

    def has_burst(state):
        return state.interface.points[:, 1].max() > radius * load + 0.2  # the last resting arc has its centre at y = 0

    def check(state):
        if load > 1:
            return {"burst": 2.0 * (not has_burst(state))}
        height = -np.sqrt(radius**2 + grain**2 - 2 * radius * grain * cosine(angle) - 1)
        # Near the fold, an error in the pressure moves the arc by that much more.
        allowed = max(PLACE * size, PRESSURE[2] * radius * (radius - grain * cosine(angle)) / -height)
        return {"shape": np.abs(ball_at([0, height], radius)(state.interface.points)).max() / allowed}

    return Draw(
        f"throat at {load}",
        [[0, 1], [-1.2, 1.3]],
        size,
        wall_of(random, angle, "grain"),
        lambda p: p[:, 1] + 0.3 * grain,
        check,
        {"forcing": (1 + is_round) / radius, "axisymmetric": is_round},
        {"obstacles": {"grain": {"ball": {"center": [1, 0], "radius": grain}}}},
        end=1e6 if load > 1 else None,
        is_over=has_burst,
    )


FAMILIES = [
    *[drop_on_the_floor] * 3,
    *[held_drop, drop_on_a_pedestal, drop_under_gravity, drop_on_a_slope] * 2,
    several_drops,
    drop_on_a_grain,
    meniscus_in_a_tube,
    bridge_between_plates,
    throat_between_grains,
]


def draw(seed):
    return FAMILIES[seed % len(FAMILIES)](np.random.default_rng([21, seed]))


@dataclass(frozen=True)
class Verdict:
    errors: dict
    kinds: tuple[str, ...]  # of the warnings
    steps: int

    @property
    def is_right(self):
        return all(error <= 1 for error in self.errors.values())


def judge(case, most_steps=1500):
    """A resting state must also not be called unstable, and stay when resumed with a tolerance 100 times as tight."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.CapillaryWarning)
        flow = case.flow()
        for state in islice(flow.run(case.start, case.end, steady_tolerance=TOLERANCE), most_steps):
            if case.is_over(state):
                break
        errors = {"status": 2.0 * ((state.status == "steady") != (case.end is None))}
        if errors["status"] == 0:
            errors |= case.check(state)
        if state.status == "steady":
            resumed = last(islice(flow.run(state, steady_tolerance=TOLERANCE / 100), 50))
            errors["verdict"] = 2.0 * (state.stability().verdict == "unstable")
            errors["resumed"] = interface_distance(state, resumed) / (2 * TOLERANCE * state.region.size)
            errors["resumed status"] = 2.0 * (resumed.status != "steady")
    return Verdict(errors, tuple(kind for kind, _ in state.snapshot.warnings), state.step)
