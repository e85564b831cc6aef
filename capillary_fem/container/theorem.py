"""Whether the convergence theorem covers a container and its contact angle.

It needs a convex, smooth wall, and β = cos θ with |β| < 1 and |∇β| at most the wall's least principal curvature.
"""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from capillary_fem.arrays import AngleFunction, Floats
from capillary_fem.container.concus_finn import ConcusFinnCorner, concus_finn_corners
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.convexity import is_convex_wall
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.smooth_wall import SmoothWall
from capillary_fem.geometry.topology import count_pieces, facet_normals
from capillary_fem.geometry.wall_geometry import Ridges, find_ridges, sharp_features

_JUMP_TOLERANCE = 1e-9
_ROUNDING = 1e-9  # curvatures and gradients below this, over the container's width, are zero
_MOST_CORNERS_DESCRIBED = 12


@dataclass(frozen=True)
class TheoremReport:
    """The theorem's conditions, as the mesh shows them. Curvatures and gradients are per unit of length."""

    applies: bool
    convex: bool
    smooth: bool
    corners: int  # corners of the wall in 2D, edges in 3D
    continuous: bool  # whether β is
    max_abs_beta: float
    max_beta_jump: float
    max_beta_gradient: float  # along the wall, apart from jumps
    least_curvature: float  # apart from corners
    margin: float  # the least value on the wall of: least principal curvature − |∇β|
    margin_position: tuple[float, ...]
    reasons: tuple[str, ...]  # why the theorem does not apply
    concus_finn_corners: tuple[ConcusFinnCorner, ...]

    def as_dict(self) -> dict[str, Any]:
        """The report in JSON's types."""
        return json.loads(json.dumps(asdict(self), allow_nan=False))

    def describe(self) -> list[str]:
        """The report as lines for the user."""
        kind = "corners" if len(self.margin_position) == 2 else "edges"
        verdict = "applies." if self.applies else f"does not apply: {'; '.join(self.reasons)}."
        lines = [
            f"The convergence theorem {verdict}",
            f"Convex: {'yes' if self.convex else 'no'}. Smooth: {'yes' if self.smooth else 'no'}"
            + (f" ({kind}: {self.corners})." if self.corners else "."),
            f"Largest |β| = |cos θ|: {self.max_abs_beta:.4g} (must be below 1). "
            + ("β is continuous." if self.continuous else f"β jumps by up to {self.max_beta_jump:.4g}."),
            f"Largest |∇β|: {self.max_beta_gradient:.4g}. Least principal curvature: {self.least_curvature:.4g}.",
            f"Least margin of curvature over |∇β|: {self.margin:.4g} (must not be negative), "
            f"at {format_point(np.array(self.margin_position))}.",
        ]
        lines += [corner.describe() for corner in self.concus_finn_corners[:_MOST_CORNERS_DESCRIBED]]
        if (others := len(self.concus_finn_corners) - _MOST_CORNERS_DESCRIBED) > 0:
            lines.append(f"Further {kind} that break the Concus-Finn condition: {others}.")
        return lines


def assess_theorem(mesh: MeshData, angle: AngleFunction, revolved: bool = False) -> TheoremReport:
    """If `revolved`, the mesh is the whole section of a body of revolution."""
    corners = mesh.points[mesh.wall]
    centres = corners.mean(axis=1)
    degrees = _sample(angle, np.concatenate([corners, centres[:, None]], axis=1))
    beta = np.cos(np.radians(degrees))

    ridges = find_ridges(mesh)
    ridge_angles = _on_ridges(mesh, ridges, degrees[:, :-1])
    jump = float(np.abs(np.diff(np.cos(np.radians(ridge_angles)), axis=2)).max(initial=0))
    convex = is_convex_wall(mesh, ridges)

    rounding = _ROUNDING / np.ptp(mesh.points, axis=0).max()
    gradients = _gradient_norms(corners, beta[:, :-1])
    gradients[gradients < rounding] = 0
    curvatures = SmoothWall(mesh.points, mesh.wall, ridges).least_curvatures()
    if revolved:
        curvatures = np.minimum(curvatures, facet_normals(mesh)[:, :1] / centres[:, :1])
        ridges = replace(ridges, sharp=ridges.sharp & (mesh.points[ridges.vertices[:, 0], 0] >= 0))
    # On a convex wall a negative value is the fit's own error, as along a cylinder.
    curvatures[(curvatures if convex else np.abs(curvatures)) < rounding] = 0
    margins = curvatures.mean(axis=1) - gradients

    report = TheoremReport(
        applies=False,
        convex=convex,
        smooth=not ridges.sharp.any() and len(ridges.pinches) == 0,
        corners=len(np.unique(sharp_features(ridges))),
        continuous=jump <= _JUMP_TOLERANCE,
        max_abs_beta=float(np.abs(beta).max()),
        max_beta_jump=jump if jump > _JUMP_TOLERANCE else 0.0,
        max_beta_gradient=float(gradients.max()),
        least_curvature=float(curvatures.min()),
        margin=float(margins.min()),
        margin_position=tuple(centres[margins.argmin()].tolist()),
        reasons=(),
        concus_finn_corners=concus_finn_corners(mesh, ridges, ridge_angles),
    )
    reasons = _reasons(report, mesh, revolved)
    return replace(report, applies=not reasons, reasons=reasons)


def _sample(angle: AngleFunction, places: Floats) -> Floats:
    """The angle at `places[facet, k]`, each taken on its own facet."""
    points, facets = places.reshape(-1, places.shape[2]), np.repeat(np.arange(len(places)), places.shape[1])
    degrees = np.broadcast_to(np.asarray(angle(points, facets), dtype=float), len(points))
    if not np.isfinite(degrees).all():
        raise InputError(f"The contact angle is not finite at {format_point(points[np.isfinite(degrees).argmin()])}.")
    return degrees.reshape(places.shape[:2])


def _on_ridges(mesh: MeshData, ridges: Ridges, at_corners: Floats) -> Floats:
    """Values at the facets' corners, indexed by ridge, vertex of the ridge, and side."""
    facets = ridges.facets[:, None, :]
    slots = (mesh.wall[facets] == ridges.vertices[:, :, None, None]).argmax(axis=3)
    return at_corners[facets, slots]


def _gradient_norms(corners: Floats, values: Floats) -> Floats:
    """|∇| on each facet of the linear function with these values at its corners."""
    sides, rises = corners[:, 1:] - corners[:, :1], values[:, 1:] - values[:, :1]
    weights = np.linalg.solve(sides @ sides.transpose(0, 2, 1), rises[..., None])
    return np.linalg.norm((weights * sides).sum(axis=1), axis=1)


def _reasons(report: TheoremReport, mesh: MeshData, revolved: bool) -> tuple[str, ...]:
    reasons = []
    if not report.convex:
        pieces = count_pieces(mesh)
        reasons.append(
            "the container is not convex" + (f" (it has {pieces} pieces)" if pieces > 1 and not revolved else "")
        )
    if not report.smooth:
        kind = ("corner" if mesh.dimension + revolved == 2 else "edge") + ("" if report.corners == 1 else "s")
        reasons.append(f"the wall has {report.corners} sharp {kind}" if report.corners else "the wall touches itself")
    if report.max_abs_beta >= 1:
        reasons.append("|β| reaches 1")
    if not report.continuous:
        reasons.append(f"β = cos θ jumps by {report.max_beta_jump:.3g}")
    if report.margin < 0 and report.max_beta_gradient > 0:
        place = format_point(np.array(report.margin_position))
        reasons.append(f"|∇β| exceeds the least principal curvature by {-report.margin:.3g} at {place}")
    return tuple(reasons)
