"""The drop of resting_drop.toml through the public API, so that a released version can run it too.

The argument is the JSON of some keys of `rest`. It prints the energy, the volume, and the seconds without start-up.
"""

import json
import sys
import time
import warnings


def rest(
    cell_size: float,
    bond: float = 0,
    is_round: bool = False,
    step: float | None = None,
    tolerance: float = 1e-3,
) -> tuple[float, float, float]:
    """The time includes meshing, as Evolver's includes its refinements."""
    import capillary_fem as cf

    started = time.perf_counter()
    shape, far = ("disk", None) if is_round else ("ball", 0.2)
    mesh, _ = cf.shape_mesh(shape, cell_size, axisymmetric=is_round, far_cell_size=far, radius=1)
    gravity = (0, -bond) if is_round else (0, 0, -bond)
    flow = cf.Flow(mesh, 60, step, order=2, preserve_volume=True, gravity=gravity, axisymmetric=is_round)
    for state in flow.run(lambda points: points[:, -1] + 0.6176, steady_tolerance=tolerance):  # noqa: B007
        pass
    return state.energy, state.volume, time.perf_counter() - started


if __name__ == "__main__":
    keys, sys.argv[1:] = json.loads(sys.argv[1]), []  # PETSc would read them
    warnings.simplefilter("ignore")
    rest(**keys | {"cell_size": 0.1})  # compiles
    print(json.dumps(rest(**keys)))
