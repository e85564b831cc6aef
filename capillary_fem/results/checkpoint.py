"""Checkpoints: the mesh and the level-set functions in a Firedrake CheckpointFile, with a JSON record beside them."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake
import h5py
import numpy as np
from mpi4py import MPI

from capillary_fem.container.firedrake_mesh import MESH_NAME
from capillary_fem.errors import CapillaryWarning, InputError
from capillary_fem.flow.adaptive_steps import StepControl
from capillary_fem.flow.flow import Flow
from capillary_fem.flow.function_flow import FunctionFlow, FunctionState
from capillary_fem.flow.snapshot import Snapshot
from capillary_fem.flow.state import State
from capillary_fem.geometry.fine_zone import Zone
from capillary_fem.interface.region import Region
from capillary_fem.results import seal
from capillary_fem.results.folder import CHECKPOINT, PREVIOUS_CHECKPOINT, require_known_format
from capillary_fem.results.recorder import sets_of
from capillary_fem.scheme.front import Front
from capillary_fem.terms.drops import Share

RECORD = "capillary_fem"
_FRONT_NUMBERS = ("time", "last_step", "speed", "mean_speed", "pressure", "fixed_volume", "iterations")
_SNAPSHOT_NUMBERS = ("step", "status", "steps_near_rest", "nudges", "retaken_steps", "energy_rises")


def named_regions(state: State | FunctionState) -> dict[str, Region]:
    if isinstance(state, FunctionState):  # whose steps of order 1 need no history
        return {f"level_set_{index}": each.region for index, each in enumerate(state.sets)}
    front = state.snapshot.front
    return {"level_set_0": front.region, "earlier_level_set_0": front.earlier or front.region}


def describe(state: State | FunctionState) -> dict[str, Any]:
    sets = []
    for each in sets_of(state):
        snapshot, front = each.snapshot, each.snapshot.front
        entry = {name: getattr(front, name) for name in _FRONT_NUMBERS}
        entry |= {name: getattr(snapshot, name) for name in _SNAPSHOT_NUMBERS}
        entry |= {
            "has_earlier": front.earlier is not None and isinstance(state, State),
            "shares": [vars(share) for share in front.shares],
            "drops_seen": front.drops_seen,
            "memory": {name: values.tolist() for name, values in front.memory.items()},
            "way_left": snapshot.rest_distance,
            "pace": vars(snapshot.control),
            "cautions": dict(snapshot.warnings),
        }
        sets.append(entry)
    levels = {"levels": state.levels, "range": state.limits} if isinstance(state, FunctionState) else {}
    zone = getattr(sets_of(state)[0].snapshot.stage.following, "zone", None)
    zones = {} if zone is None else {"zone": {"points": zone.points.tolist(), "width": zone.width}}
    return {"sets": sets, **levels, **zones}


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    record: dict[str, Any]

    @classmethod
    def find(cls, folder: Path) -> "Checkpoint | None":
        """The newest intact checkpoint, or None if the folder has none at all. Changes nothing; not collective."""
        present = [folder / name for name in (CHECKPOINT, PREVIOUS_CHECKPOINT) if (folder / name).exists()]
        for path in filter(seal.is_intact, present):
            if path != present[0]:
                warnings.warn(f"{present[0]} is damaged; going on from {path.name}", CapillaryWarning, stacklevel=2)
            with h5py.File(path, "r", locking=False) as file:
                require_known_format(int(file.attrs["format_version"]), path)
                return cls(path, json.loads(file[RECORD][:].tobytes()))
        if present:
            raise InputError(
                f"{present[0]} is damaged, and there is no intact checkpoint before it. The results are untouched. "
                "Restore the file from a copy, or start again with --overwrite."
            )
        return None

    @property
    def time(self) -> float:
        return self.record["sets"][0]["time"]

    @property
    def zone(self) -> Zone | None:
        """Where a mesh that follows the interface is fine."""
        zone = self.record.get("zone")
        return zone and Zone(np.array(zone["points"]), zone["width"])

    def load_functions(self, comm: MPI.Comm) -> dict[str, firedrake.Function]:
        """On the saved mesh: split as it was for the same number of ranks, and anew for another. Collective."""
        names = [f"level_set_{index}" for index in range(len(self.record["sets"]))]
        names += [
            f"earlier_{name}" for name, entry in zip(names, self.record["sets"], strict=True) if entry["has_earlier"]
        ]
        with firedrake.CheckpointFile(str(self.path), "r", comm=comm) as file:
            mesh = file.load_mesh(MESH_NAME)
            return {name: file.load_function(mesh, name) for name in names}

    def restore(self, flow: Flow | FunctionFlow, functions: dict[str, firedrake.Function]) -> State | FunctionState:
        """The saved state, for a flow on the mesh of `functions`. Collective."""
        owner = flow.flow if isinstance(flow, FunctionFlow) else flow
        container = owner.stage.container
        regions = {name: Region(container, container.values_of(function)) for name, function in functions.items()}
        sets = []
        for index, entry in enumerate(self.record["sets"]):
            numbers = {name: entry[name] for name in _FRONT_NUMBERS if name in entry}  # older records have fewer
            memory = entry.get("memory", {"anchors": entry.get("anchors", ())})
            numbers |= {
                "shares": tuple(Share(**share) for share in entry.get("shares", ())),
                "drops_seen": entry.get("drops_seen", 0),
                "memory": {name: np.array(values) for name, values in memory.items()},
            }
            front = Front(regions[f"level_set_{index}"], earlier=regions.get(f"earlier_level_set_{index}"), **numbers)
            numbers = {name: entry[name] for name in _SNAPSHOT_NUMBERS if name in entry}
            numbers |= {
                "rest_distance": entry.get("way_left"),
                "control": StepControl(**entry.get("pace", {})),
                "warnings": tuple(entry.get("cautions", {}).items()),
            }
            sets.append(owner.state_of(Snapshot(owner.stage, front, **numbers)))
        if isinstance(flow, FunctionFlow):
            return FunctionState(tuple(self.record["levels"]), tuple(sets), tuple(self.record["range"]))
        return sets[0]
