"""Short runs through every feature that works on the interface. As a script, it prints their measures."""

import json
import sys
import warnings
from itertools import islice

import numpy as np


def ball(centre, radius):
    return lambda points: np.linalg.norm(points - centre, axis=1) - radius


def union(*sets):
    return lambda points: np.min([each(points) for each in sets], axis=0)


def ring(centre, radius, width):
    return lambda points: np.abs(ball(centre, radius)(points)) - width


DISK, STRIP = ("disk", 0.05, {"radius": 1}), ("rectangle", 0.04, {"bounds": [[0, 2], [0, 1]]})
BALL, BOX = ("ball", 0.12, {"radius": 1}), ("box", 0.08, {"bounds": [[0, 1], [0, 1], [0, 0.8]]})
GRAINS = {"a": {"ball": {"center": [0.7, 0.5], "radius": 0.2}}, "b": {"ball": {"center": [1.4, 0.3], "radius": 0.15}}}
PORES = ("rectangle", 0.04, STRIP[2] | {"obstacles": GRAINS})
BLOCK = {"a": {"box": {"bounds": [[0.3, 0.7], [0.3, 0.7], [-0.1, 0.3]]}}}
PEDESTAL = ("box", 0.07, BOX[2] | {"obstacles": BLOCK})
ON_FLOOR, ON_FLOOR_3D = ball([0.6, 0], 0.4), ball([0.45, 0.5, 0], 0.33)
KEPT = {"preserve_volume": True}
EACH = {"preserve_volume": "each"}

# The mesh, the start, and the flow's arguments.
RUNS = {
    "most ranks have no interface": (DISK, ball([0, -1], 0.25), {"angle": 60, "step": 0.001, "order": 2}),
    "a set that vanishes": (DISK, ball([0.3, 0.2], 0.16), {"angle": 90, "step": 0.003}),
    "a long step": (DISK, ball([0, -1], 0.8), {"angle": 40, "step": 0.03}),
    "holes in several pieces": (
        DISK,
        union(ring([-0.45, 0], 0.3, 0.1), ring([0.5, 0], 0.28, 0.1)),
        {"angle": 90, "step": 0.0005} | EACH,
    ),
    "drops that merge": (
        STRIP,
        union(ON_FLOOR, ball([1.35, 0], 0.33)),
        {"angle": 40, "step": 0.002} | EACH,
    ),
    "behind obstacles": (PORES, lambda p: p[:, 0] - 0.8, {"angle": 50, "step": 0.004, "order": 2, "forcing": 3.0}),
    "an inlet": (
        PORES,
        lambda p: p[:, 0] - 0.6,
        {"angle": 140, "step": 0.003, "pressure": 9.0, "inlet": "left", "outlet": "right"},
    ),
    "hysteresis and friction": (
        STRIP,
        ON_FLOOR,
        {"advancing": 100, "receding": 70, "friction": 0.1, "gravity": (6, -3), "step": 0.002, "order": 2} | KEPT,
    ),
    "an angle in time": (STRIP, ON_FLOOR, {"angle": lambda p, t: 90 - 900 * t + 40 * (p[:, 0] > 1.04)}),
    "axisymmetric": (
        ("disk", 0.05, {"radius": 1, "axisymmetric": True}),
        ball([0, -1], 0.7),
        {"angle": 70, "axisymmetric": True} | KEPT,
    ),
    "a given volume": (STRIP, ball([1, 0.25], 0.45), {"angle": 125, "volume": 0.3, "step": 0.002} | KEPT),
    "anisotropy": (STRIP, ON_FLOOR, {"angle": 80, "step": 0.002, "energy": lambda n: 1 + 0.2 * n[:, 0] ** 2}),
    "a following mesh": (
        ("rectangle", 0.02, STRIP[2] | {"far_cell_size": 0.16}),
        ball([0.5, 0], 0.25),
        {"angle": 90, "gravity": (300, 0), "step": 0.0004, "order": 2} | KEPT,
    ),
    "a long interface": (("disk", 0.015, {"radius": 1}), lambda p: p[:, 1] - 0.2, {"angle": 80, "step": 0.0002}),
    "to rest": (STRIP, ON_FLOOR, {"advancing": 95, "receding": 80, "gravity": (0.5, -1)} | KEPT),
    "3D": (BALL, ball([0, 0, -1], 0.8), {"angle": 60, "step": 0.005, "order": 2}),
    "3D to rest": (BOX, ON_FLOOR_3D, {"angle": 88} | KEPT),
    "3D drops": (BOX, union(ball([0, 0, 0], 0.45), ball([1, 1, 0], 0.4)), {"angle": 100, "step": 0.001} | EACH),
    "3D on an edge": (PEDESTAL, ball([0.5, 0.5, 0.35], 0.24), {"angle": 70, "step": 0.001, "order": 2} | KEPT),
}
STEPS = 6
GATHERS = []  # an entry for each array of the whole interface that the script has made


def measures(state):
    """All that a program may ask on one rank alone."""
    interface, contact = state.interface, state.contact
    numbers = [state.time, state.volume, state.interface_area, state.wetted_area, state.energy, state.components]
    numbers += [
        state.pressure or 0,
        state.trapped_set,
        state.trapped_other,
        len(interface.points),
        len(interface.cells),
    ]
    numbers += [np.abs(interface.points[interface.cells]).sum(), np.abs(interface.normals).sum() / 100]
    numbers += [len(contact.points), contact.pinned.sum(), contact.angles @ contact.weights]
    for piece in (*state.drops, *state.pockets):
        numbers += [piece.number, piece.volume, piece.pressure or 0, *piece.centroid]
    return [float(each) for each in numbers]


def record(name, comm):
    import capillary_fem as cf

    (shape, size, options), start, arguments = RUNS[name]
    mesh, markers = cf.shape_mesh(shape, size, **options)
    arguments = {key: markers[value] if key in ("inlet", "outlet") else value for key, value in arguments.items()}
    rows, gathers = [], []
    for state in islice(cf.Flow(mesh, **arguments).run(start, 1.0), STEPS + 1):
        forces = np.nan_to_num(state.force()).tolist()
        if comm.rank == comm.size - 1:
            rows.append(measures(state) + forces)
        gathers.append(len(GATHERS))
    nearby = comm.allgather(len(state.region.boundary.nearby(0).elements))
    distances = comm.allreduce(float(np.abs(state.signed_distance().dat.data_ro).sum()))
    held = comm.allgather(len(state.region.contour.elements))
    return {
        "rows": rows,
        "distances": distances,
        "gathers": gathers[-1] - gathers[0],
        "held": held,
        "nearby": nearby,
        "warnings": len(state.warnings),
    }


if __name__ == "__main__":
    names, sys.argv[1:] = sys.argv[1:], []  # PETSc would read them
    from mpi4py import MPI

    from capillary_fem.interface.whole import WholeInterface

    gather = WholeInterface.of
    WholeInterface.of = lambda *arguments: GATHERS.append(None) or gather(*arguments)
    warnings.simplefilter("ignore")
    for name in names or RUNS:
        found = record(name, MPI.COMM_WORLD)
        if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
            print(json.dumps({"name": name} | found), flush=True)
