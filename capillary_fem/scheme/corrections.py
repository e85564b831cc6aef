"""T_h with its corrections. One of them is checked after the solve, and may need another."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capillary_fem.interface.distance import Distances
from capillary_fem.scheme.band import margin_layers
from capillary_fem.scheme.bare_wall import BareWall, bareness
from capillary_fem.scheme.data import paper_data, smooth_data
from capillary_fem.scheme.front import Front
from capillary_fem.scheme.kept_volumes import levelled, t_h_keeping
from capillary_fem.scheme.level import SublevelSets
from capillary_fem.scheme.paper import Outcome, t_h
from capillary_fem.solver.newton import NewtonSolver
from capillary_fem.solver.problem import Band, Drag, StepData
from capillary_fem.terms.forcing import Speeds
from capillary_fem.terms.physics import Physics
from capillary_fem.terms.volume import Bodies


@dataclass(frozen=True)
class CorrectedStep:
    """All methods are collective."""

    front: Front
    band: Band
    step: float
    solver: NewtonSolver
    physics: Physics
    speeds: Speeds
    bodies: Bodies | None
    order: int
    is_corrected: bool

    @cached_property
    def distances(self) -> Distances:
        return self.front.region.distance.at(self.band.support)

    @cached_property
    def earlier(self) -> Distances | None:
        return self.front.earlier_distances(self.step, self.band.support)

    @property
    def _is_paper_scheme(self) -> bool:
        return self.order == 1 and self.front.fixed_volume is None

    def take(self) -> Outcome:
        region, band = self.front.region, self.band
        if self.is_corrected and not self._is_paper_scheme:
            bare = BareWall.of(
                region, band.support, self.distances.normals, self.physics.wetting.cosines, self._clearance
            )
            if not bare.is_reached(region, region):
                outcome = self._solve(self._pose(bare))
                if outcome.region is None or not bare.is_reached(region, outcome.region):
                    return outcome
        return self._solve(self._pose(None))

    def _solve(self, posed: StepData) -> Outcome:
        old, band, bodies, hysteresis = self.front.region, self.band, self.bodies, self.physics.wetting.hysteresis
        outcome = (
            t_h(old, band, self.solver, posed) if bodies is None else t_h_keeping(bodies, band, self.solver, posed)
        )
        if hysteresis is None or posed.hysteresis is None or outcome.region is None:
            return outcome
        slips = outcome.w.values - posed.hysteresis.reference + (0 if posed.overhang is None else posed.overhang)
        nudge = hysteresis.nudge(outcome.region, self.front.anchors, slips, band.support)
        if nudge is not None:
            outcome = replace(outcome, w=replace(outcome.w, values=outcome.w.values + nudge))
            if bodies is None:
                outcome = replace(outcome, region=SublevelSets(old, band, outcome.w.values).at(0.0))
            else:
                outcome = levelled(bodies, band, outcome)
        if outcome.region is None:
            return outcome
        return replace(outcome, anchors=hysteresis.next_anchors(outcome.region, self.front.anchors, slips))

    def _pose(self, bare: BareWall | None) -> StepData:
        front, band, wetting, d, earlier = self.front, self.band, self.physics.wetting, self.distances, self.earlier
        on_edges = wetting.edges.hold(front.region, band.support, d, self._contact_zone)
        if on_edges is not None:
            d, earlier = d.straight_on(), earlier and earlier.straight_on()
        if self._is_paper_scheme:
            posed = paper_data(front, band, d, self.step)
        else:
            posed = smooth_data(front, band, d, earlier, self.step, self.order, wetting.acting_angles)
        load = wetting.load if posed.wall_load is None else wetting.load + posed.wall_load
        if bare is not None:
            load = load + (bare.load if on_edges is None else bare.load * (on_edges.advancing + on_edges.receding == 0))
        posed = replace(posed, wall_load=load, drag=self._drag(posed))
        if on_edges is not None:
            posed = replace(posed, edges=on_edges, overhang=np.where(band.support, d.overhang, 0))
        if wetting.hysteresis is not None:
            weights = np.ones(1) if bare is None else 1 - bare.weights
            hold = wetting.hysteresis.hold(front.region, front.anchors, band.support, d.continued, weights)
            posed = replace(posed, hysteresis=hold)
        if self.physics.has_speeds:
            vertices, data = np.flatnonzero(band.support), posed.data.copy()
            data[vertices] -= posed.step * self.speeds(vertices)
            posed = replace(posed, data=data)
        return posed if self.is_corrected else replace(posed, normals=None)

    def _drag(self, posed: StepData) -> Drag | None:
        """Friction belongs to a contact line, and must not keep the interface from a wall that it has yet to meet."""
        friction, front, support = self.physics.wetting.friction, self.front, self.band.support
        if friction is None:
            return None
        weights = 1 - bareness(front.region, front.region.container.wall_facets_among(support)[0], self._clearance)
        earlier = front.earlier if self.order == 2 and self.earlier else None
        mass = friction.drag(front.region, earlier, self.step / (front.last_step or self.step), support, weights)
        return Drag(posed.guess if self._is_paper_scheme else posed.data, mass)

    @cached_property
    def _contact_zone(self) -> float:
        """How far from a contact line the wall still acts on the zero level."""
        size = self.front.region.cell_size
        return size * (2 + margin_layers(self.step, size, 2)[1]) + self.front.speed * self.step

    @property
    def _clearance(self) -> float:
        return 3 * np.sqrt(self.step) + self._contact_zone
