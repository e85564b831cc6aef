"""A case with its mesh, angles and start, all checked. This much needs no Firedrake."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.case.angles import WallAngles, wall_angles, whole_container
from capillary_fem.case.container import coarse_mesh
from capillary_fem.case.exact import moving_solution
from capillary_fem.case.initial import check_interface, initial_level_set, unchecked_start
from capillary_fem.case.schema import Case
from capillary_fem.container.theorem import TheoremReport, assess_theorem
from capillary_fem.errors import InputError, format_point
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.fine_zone import Zone
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.geometry.simplices import part_inside, regular_edge
from capillary_fem.geometry.topology import cell_volumes, is_cut, label_components
from capillary_fem.interface.resolution import mesh_warnings, outline_on, start_warnings
from capillary_fem.interface.room import require_drops_held, require_fit, require_room
from capillary_fem.meshing.refinement.following import Follower
from capillary_fem.meshing.refinement.uniform import refine
from capillary_fem.meshing.refinement.zones import refined_around, with_depths

MOST_SERIAL_CELLS = 300_000  # about as many as Gmsh is asked for


@dataclass(frozen=True)
class Problem:
    case: Case
    mesh: MeshData
    angles: WallAngles
    initial: PointFunction | Floats
    theorem: TheoremReport
    follower: Follower | None = None  # with far_cell_size, when `mesh` is its first
    zone: Zone | None = None  # None if `mesh` is a coarser one that stands for that

    @classmethod
    def of(cls, case: Case, is_for_ranks: bool = False) -> "Problem":
        """If it `is_for_ranks`, a large mesh is left for them to make.

        It is then posed on a coarser one, and on finer ones only if its start is refused there.
        """
        mesh = coarse_mesh(case)
        while mesh.halvings and len(mesh.cells) * 2**mesh.dimension <= MOST_SERIAL_CELLS:
            mesh = refine(mesh)
        angles = wall_angles(case, mesh)
        theorem = assess_theorem(*whole_container(mesh, angles), mesh.axisymmetric)
        if case.surface is not None and (case.surface.has_energy or case.surface.has_mobility):
            theorem = replace(theorem, applies=False, reasons=("it covers no anisotropy or mobility", *theorem.reasons))
            if case.surface.has_energy:  # the condition of Concus and Finn is an isotropic one
                theorem = replace(theorem, concus_finn_corners=())
        pose = cls._uniform if case.domain.far_cell_size is None else cls._following
        return pose(case, mesh, angles, theorem, is_for_ranks)

    @classmethod
    def _uniform(
        cls, case: Case, mesh: MeshData, angles: WallAngles, theorem: TheoremReport, may_be_coarser: bool
    ) -> "Problem":
        while mesh.halvings:
            if may_be_coarser:
                with suppress(InputError):
                    depths = np.full(len(mesh.points), mesh.halvings)
                    return cls._on(case, mesh, angles, theorem).with_caps_on(with_depths(mesh, depths, 0 * depths))
            mesh = refine(mesh)
            angles = wall_angles(case, mesh)
        return cls._on(case, mesh, angles, theorem)

    @classmethod
    def _following(
        cls, case: Case, mesh: MeshData, angles: WallAngles, theorem: TheoremReport, may_be_coarser: bool
    ) -> "Problem":
        follower = follower_of(case, mesh)
        start = moving_solution(case).level_set if case.initial is None else unchecked_start(case, mesh, angles)
        excess = 2 * follower.least_cells(start, MOST_SERIAL_CELLS) / MOST_SERIAL_CELLS if may_be_coarser else 0
        for halvings in range(math.ceil(math.log2(max(excess, 1)) / (mesh.dimension - 1)), 0, -1):
            with suppress(InputError):
                coarser = follower.coarser(halvings).first(start)[0]
                problem = cls._on(case, coarser, wall_angles(case, coarser), theorem).with_caps_on(follower.base)
                return replace(problem, follower=follower)
        mesh, zone = follower.first(start)
        return replace(cls._on(case, mesh, wall_angles(case, mesh), theorem), follower=follower, zone=zone)

    @classmethod
    def _on(cls, case: Case, mesh: MeshData, angles: WallAngles, theorem: TheoremReport) -> "Problem":
        if case.physics.volume is not None:  # before a cap is fitted with it
            require_fit("physics.volume", case.physics.volume, float(_body_volumes(mesh).sum()))
        initial: PointFunction | Floats
        if case.initial is None and not case.wall.inlet:
            initial = moving_solution(case).level_set
            check_interface("exact", initial(mesh.points), mesh)
        else:
            initial = initial_level_set(case, mesh, angles)
        problem = cls(case, mesh, angles, initial, theorem)
        if case.physics.forcing.constant is None:
            problem._check_forcing()
        if case.physics.volume is not None:
            problem._check_volume(case.physics.volume)
        return problem

    def with_caps_on(self, base: MeshData) -> "Problem":
        """A cap's volume and angle depend on the wall, so it is fitted again where the base has the final wall."""
        start, mesh = self.initial, self.mesh
        if not (self.case.initial and self.case.initial.set and self.case.initial.set.has_caps and callable(start)):
            return self
        wet_corners = (start(mesh.points) <= 0)[mesh.wall].sum(axis=1)
        line = mesh.points[mesh.wall[(wet_corners > 0) & (wet_corners < mesh.dimension)]].mean(axis=1)
        fine = refined_around(base, line, 0.0, lambda points, _: start(points))
        return replace(self, initial=unchecked_start(self.case, fine, wall_angles(self.case, fine)))

    def _check_volume(self, volume: float) -> None:
        values = self.initial_values()
        outline = outline_on(self.mesh, values, self.angles)
        require_room("physics.volume", volume, outline.container_volume, outline.cell_size, outline.dimension)
        if self.case.physics.preserve_volume == "each":
            require_drops_held("physics.volume", volume, *_drops(self.mesh, values), outline.dimension)

    def _check_forcing(self) -> None:
        """Only where the first step needs it: it may well be singular elsewhere."""
        points = self.mesh.points[np.unique(self.mesh.cells[is_cut(self.mesh, self.initial_values() <= 0)])]
        cell_size = float(np.ptp(self.mesh.points[self.mesh.cells[0]], axis=0).mean())
        time = min(self.case.time.step or 0.1 * cell_size**2, self.case.time.end or math.inf)
        if len(undefined := points[~np.isfinite(self.case.physics.forcing(points, time))]):
            raise InputError(f"physics.forcing: is not finite at {format_point(undefined[0])} at t = {time:.6g}.")

    def initial_values(self) -> Floats:
        return self.initial if isinstance(self.initial, np.ndarray) else self.initial(self.mesh.points)

    def resolution_warnings(self) -> list[str]:
        """What the mesh or the step will not resolve. A run finds that out from its own, exact start."""
        if self.case.wall.inlet or (self.case.initial is not None and self.case.initial.function is not None):
            return []
        outline = outline_on(self.mesh, self.initial_values(), self.angles)
        gravity = np.array(self.case.physics.gravity(self.mesh.dimension) or [0.0])
        if self.case.physics.volume is not None:  # only the run knows the gaps of the start at that volume
            return list(mesh_warnings(replace(outline, volume=self.case.physics.volume), gravity).values())
        return list(start_warnings(outline, gravity, self.case.time.step).values())

    def theorem_record(self) -> dict[str, Any]:
        """What `check --json` and a run's summary say of the convergence theorem."""
        return {**self.theorem.as_dict(), "beyond_the_paper": beyond_the_paper(self.case)}


def _body_volumes(mesh: MeshData) -> Floats:
    return cell_volumes(mesh) * circumferences(mesh.points, mesh.axisymmetric)[mesh.cells].mean(axis=1)


def _drops(mesh: MeshData, values: Floats) -> tuple[Floats, Floats]:
    """The volumes of the pieces of {values ≤ 0}, and the cell sizes at their interfaces, roughly."""
    is_inside = (values <= 0)[mesh.cells]
    hubs = mesh.cells[np.arange(len(mesh.cells)), is_inside.argmax(axis=1)]
    labels = label_components(len(values), np.repeat(hubs, is_inside.sum(axis=1)), mesh.cells[is_inside])[1]
    volumes = np.bincount(labels[hubs], _body_volumes(mesh) * part_inside(values[mesh.cells]))
    cut = is_cut(mesh, values <= 0)
    sizes = regular_edge(cell_volumes(mesh)[cut], mesh.dimension)
    sums, counts = (np.bincount(labels[hubs[cut]], each, len(volumes)) for each in (sizes, np.ones(len(sizes))))
    return volumes[volumes > 0], (sums / np.maximum(counts, 1))[volumes > 0]


def follower_of(case: Case, base: MeshData) -> Follower:
    assert case.domain.cell_size is not None and case.domain.far_cell_size is not None
    return Follower(base, case.domain.cell_size, case.domain.far_cell_size, case.limits.cells)


def beyond_the_paper(case: Case) -> list[str]:
    """The options in use that make the scheme another than the theorem's."""
    physics = case.physics
    used = {
        "order 2": case.scheme.order == 2,
        "a preserved volume": physics.preserve_volume is True,
        "a volume for each drop": physics.preserve_volume == "each",
        "a changing volume": physics.volume_factor is not None and physics.volume_factor.constant != 1,
        "an inlet": case.wall.inlet is not None,
        "hysteresis": case.wall.advancing is not None,
        "friction": any(rule.constant != 0 for rule in case.wall.by_key("friction").values()),
        "an angle that changes in time": any("t" in rule.variables for rule in case.wall.angles_by_key().values()),
        "an anisotropic surface energy": case.surface is not None and case.surface.has_energy,
        "a mobility": case.surface is not None and case.surface.has_mobility,
        "forcing": physics.forcing.constant != 0,
        "gravity": bool(physics.gravity_strength),
    }
    return [name for name, is_used in used.items() if is_used]
