"""What a mesh or a step cannot resolve, judged from an interface's points alone. This needs no Firedrake."""

import math
from dataclasses import dataclass

import numpy as np

from capillary_fem.arrays import AngleFunction, Bools, Floats, Ints
from capillary_fem.errors import format_point
from capillary_fem.geometry import topology
from capillary_fem.geometry.axis import axis_facets, circumferences
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.point_tree import point_tree
from capillary_fem.geometry.simplices import ball_radius, basis_gradients, dot, length, part_inside, unit

# The fewest cells for each length. A foot of two cells leaves the wall, a capillary length of four cells reads 150° as
# 141°, and gaps close from two cells.
_CELLS_PER_RADIUS, _CELLS_PER_FOOT, _CELLS_PER_CAPILLARY_LENGTH, CELLS_PER_GAP = 3, 3, 8, 2
_FACING = -0.98  # the cosine between two normals; two sides that meet in a wedge form no gap
_MOST_SAMPLES = 500
# A mesh's edges over its cell_size, with room for rounding the advice. Gmsh's tetrahedra have 1.28 on average.
_MOST_EDGE_PER_SIZE = {2: 1.1, 3: 1.5}


@dataclass(frozen=True)
class Outline:
    """An interface as points with normals out of the set, and the wall by its facets."""

    points: Floats
    normals: Floats
    cell_size: float  # near the interface
    volume: float
    container_volume: float
    dimension: int  # of the body
    contact_facets: Ints
    wall_midpoints: Floats
    wall_normals: Floats
    wall_angles: Floats  # in degrees; NaN on an axis, behind which the interface faces itself


def outline_on(mesh: MeshData, values: Floats, angles: AngleFunction) -> Outline:
    """Of the set {values ≤ 0}, roughly: a point in each cut cell, from the linear interpolant."""
    cells = mesh.cells[topology.is_cut(mesh, values <= 0)]
    corners, at_corners = mesh.points[cells], values[cells]
    gradients = np.einsum("ck,ckd->cd", at_corners, basis_gradients(corners)[0])
    points = corners.mean(axis=1) - (at_corners.mean(axis=1) / length(gradients))[:, None] * unit(gradients)
    volumes, is_wet = topology.cell_volumes(mesh), values[mesh.wall] <= 0
    volumes = volumes * circumferences(mesh.points, mesh.axisymmetric)[mesh.cells].mean(axis=1)
    is_axis = axis_facets(mesh.points, mesh.wall) & mesh.axisymmetric
    midpoints = mesh.points[mesh.wall].mean(axis=1)
    return Outline(
        points,
        unit(gradients),
        float(np.median(length(corners - np.roll(corners, 1, axis=1)).mean(axis=1))),
        float(volumes @ part_inside(values[mesh.cells])),
        float(volumes.sum()),
        mesh.dimension + mesh.axisymmetric,
        np.flatnonzero(is_wet.any(axis=1) & ~is_wet.all(axis=1) & ~is_axis),
        midpoints,
        topology.facet_normals(mesh),
        np.where(is_axis, np.nan, angles(midpoints, np.arange(len(midpoints)))),
    )


def start_warnings(outline: Outline, gravity: Floats, step: float | None) -> dict[str, str]:
    """Messages by kind."""
    return mesh_warnings(outline, gravity) | _gap_warnings(outline, step)


def mesh_warnings(outline: Outline, gravity: Floats) -> dict[str, str]:
    is_drop = 2 * outline.volume <= outline.container_volume
    volume = min(outline.volume, outline.container_volume - outline.volume)
    radius, name = ball_radius(volume, outline.dimension), "set" if is_drop else "set's complement"
    lengths = [("size", f"the {name} has the volume of a ball whose radius is", radius, _CELLS_PER_RADIUS)]
    if len(outline.contact_facets) and radius >= _CELLS_PER_RADIUS * outline.cell_size:
        angles = outline.wall_angles[outline.contact_facets]
        angle = angles.min() if is_drop else angles.max()
        if (angle > 90) == is_drop:
            what = f"at {angle:.4g}°, the {name} touches the wall on a patch whose radius is about"
            lengths.append(("foot", what, radius * math.sin(math.radians(angle)), _CELLS_PER_FOOT))
    if gravity.any():
        capillary_length = float(np.linalg.norm(gravity)) ** -0.5
        lengths.append(("gravity", "the capillary length is", capillary_length, _CELLS_PER_CAPILLARY_LENGTH))
    return {
        kind: f"the mesh is too coarse: {what} {size:.3g}, or {size / outline.cell_size:.2g} cells. The shape and the "
        f"contact angle may be far off. {_finer(outline, size / cells)}"
        for kind, what, size, cells in lengths
        if size < 0.95 * cells * outline.cell_size  # meshes come out a little finer or coarser than they are asked for
    }


def _finer(outline: Outline, edge: float) -> str:
    """The advice that gives edges of at most this length, in the terms of `cell_size`."""
    return f"Use cells of at most {edge / _MOST_EDGE_PER_SIZE[outline.points.shape[1]]:.2g}."


def _gap_warnings(outline: Outline, step: float | None) -> dict[str, str]:
    gaps, gains, places = _gaps(outline, max(math.sqrt(8 * (step or 0)), CELLS_PER_GAP * outline.cell_size))
    if len(gaps) == 0:
        return {}
    messages = {}
    if gaps.min() < CELLS_PER_GAP * outline.cell_size:
        messages["narrow gap"] = (
            f"the mesh is too coarse: the gap or film at {format_point(places[gaps.argmin()])} is {gaps.min():.3g} "
            f"wide, and may close at once. {_finer(outline, gaps.min() / CELLS_PER_GAP)}"
        )
    closing_steps = gaps**2 / gains
    worst = closing_steps.argmin()
    if step is not None and step > closing_steps[worst]:
        messages["gap"] = (
            f"the step is too long: one step may close the gap or film at {format_point(places[worst])}, which is "
            f"{gaps[worst]:.3g} wide. Leave the step out, so that it adapts, or make it at most "
            f"{closing_steps[worst] / 2:.2g}."
        )
    return messages


def _gaps(outline: Outline, widest: float) -> tuple[Floats, Floats, Floats]:
    """The width g, a gain c and a place for each ray that meets a facing surface. A step above g²/c closes it.

    Between two sheets c is 8. To cover the wall it is 2 (1 + β), and to leave it 2 (1 − β).
    """
    order = np.lexsort(outline.points.round(12).T)[:: max(len(outline.points) // _MOST_SAMPLES, 1)]
    sides = np.repeat([1.0, -1.0], len(order))
    starts, rays = np.tile(outline.points[order], (2, 1)), sides[:, None] * np.tile(outline.normals[order], (2, 1))
    targets = np.concatenate([outline.points, outline.wall_midpoints])
    tree, count = point_tree(targets), len(outline.points)
    cosines = np.cos(np.radians(outline.wall_angles))
    gaps, gains, is_open = np.full(len(rays), np.inf), np.ones(len(rays)), np.ones(len(rays), bool)
    for way in np.arange(0.5, min(widest, np.ptp(targets, axis=0).sum()) / outline.cell_size + 1) * outline.cell_size:
        rows = np.flatnonzero(is_open)
        misses, hits = tree.query(starts[rows] + way * rays[rows], distance_upper_bound=outline.cell_size)
        rows, hits = rows[np.isfinite(misses)], hits[np.isfinite(misses)]
        is_wall, facets = hits >= count, np.maximum(hits - count, 0)
        of_sheets = sides[rows, None] * outline.normals[np.minimum(hits, count - 1)]
        facing = dot(rays[rows], np.where(is_wall[:, None], -outline.wall_normals[facets], of_sheets))
        widths = dot(targets[hits] - starts[rows], rays[rows])
        # The wall beside a contact line faces the interface too. That wedge stays, if the wall's angle is as shallow.
        is_wedge = is_wall & _is_near_contact(outline, facets, widths)
        stays = (sides[rows] * cosines[facets] < -0.8) | (widths < 0.75 * outline.cell_size)
        is_gap = (facing < _FACING) & (widths > 0) & ~(is_wedge & stays)
        is_axis = is_wall & np.isnan(cosines[facets])
        gaps[rows[is_gap]] = (widths * (1 + is_axis))[is_gap]
        gains[rows[is_gap]] = np.where(is_wall & ~is_axis, 2 + 2 * sides[rows] * cosines[facets], 8)[is_gap]
        is_open[rows[is_gap | (is_wall & (facing < -0.5))]] = False
    found = np.isfinite(gaps)
    return gaps[found], gains[found], starts[found]


def _is_near_contact(outline: Outline, facets: Ints, widths: Floats) -> Bools:
    """Whether a contact line is near, on a part of the wall that points the same way."""
    if len(outline.contact_facets) == 0 or len(facets) == 0:
        return np.zeros(len(facets), bool)
    contacts = outline.contact_facets
    gaps, nearest = point_tree(outline.wall_midpoints[contacts]).query(outline.wall_midpoints[facets])
    is_alike = dot(outline.wall_normals[contacts[nearest]], outline.wall_normals[facets]) > 0.5
    return is_alike & (gaps < 20 * widths + 2 * outline.cell_size)
