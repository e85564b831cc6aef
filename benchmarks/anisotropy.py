"""What anisotropy adds to the cost of a step, and how crystals converge."""

import time

import numpy as np
from anisotropic_cases import (
    HEXAGON,
    SQUARE,
    TRUNCATED_OCTAHEDRON,
    cubic,
    energy_of,
    shrinking,
    winterbottom_error,
    wulff_level_set,
)
from cases import ball_at, last, mesh_of
from command import ROUNDS, report

import capillary_fem as cf


def _step_seconds(flow: cf.Flow, first: cf.State, steps: int) -> float:
    started, state = time.process_time(), first
    for _ in range(steps):
        state = flow.advance(state)
    return (time.process_time() - started) / steps


def costs() -> None:
    """Each energy's own Wulff shape shrinks, with order 2 and the same mesh and step."""
    for mesh, step, steps, energies in (
        (mesh_of("disk", 0.02, radius=1), 0.001, 8, {"4-fold": energy_of("4-fold"), "hexagon": HEXAGON}),
        (mesh_of("box", 0.05, bounds=((0, 1),) * 3), 0.002, 3, {"cubic": cubic, "crystal": TRUNCATED_OCTAHEDRON}),
    ):
        dimension = mesh.geometric_dimension
        plain = cf.Flow(mesh, 90, step, order=2)
        sphere = last(plain.run(ball_at([0] * dimension, 0.7), 3 * step))
        for name, energy in energies.items():
            flow = cf.Flow(mesh, 90, step, order=2, energy=energy, mobility="energy")
            first = last(flow.run(wulff_level_set(energy, 0.7), 3 * step))
            ratios = [_step_seconds(flow, first, steps) / _step_seconds(plain, sphere, steps) for _ in range(ROUNDS)]
            most = 4 if isinstance(energy, cf.Crystal) else 2
            report(f"{dimension}D, {name}: a step over an isotropic one", *ratios, most=most)


def polygons() -> None:
    for crystal, sides in ((SQUARE, 4), (HEXAGON, 6)):
        errors = []
        for cell_size in (0.04, 0.02, 0.01):
            mesh = mesh_of("disk", cell_size, radius=1)
            first, state, radius = shrinking(crystal, mesh, 0.6, 0.08, round(0.4 / cell_size))
            rate = (first.volume - state.volume) / 0.08 / (2 * sides * np.tan(np.pi / sides))
            errors.append(np.abs([rate - 1, *wulff_level_set(crystal, radius)(state.interface.points) / radius]))
            print(
                f"{sides} sides, Δx = {cell_size}: rate off by {errors[-1][0]:.2%}, shape by {errors[-1][1:].max():.2%}"
            )
        report(f"{sides} sides: the order of the rate", np.log2(errors[0][0] / errors[-1][0]) / 2, least=0.8)


def truncated_octahedron(cell_sizes: tuple[float, ...] = (0.05, 0.025, 0.0125)) -> None:
    """A quarter of the drop, between two mirrors, from a ball to rest."""
    for cell_size in cell_sizes:
        mesh, patches = cf.shape_mesh("box", cell_size, bounds=[(0, 0.5), (0, 0.5), (0, 0.65)])
        mirrors = [patches["left"], patches["front"]]
        flow = cf.Flow(mesh, 110, tolerance=0.01, energy=TRUNCATED_OCTAHEDRON, preserve_volume=True, mirror=mirrors)
        state = last(flow.run(ball_at([0, 0, 0.13], 0.42), 2, steady_tolerance=1e-3))
        error, radius = winterbottom_error(state, TRUNCATED_OCTAHEDRON, 110, copies=4)
        pressure = state.pressure * radius / 2 - 1
        print(
            f"{radius / cell_size:.0f} cells per radius: shape off by {error:.2%}, pressure by {pressure:.2%}",
            flush=True,
        )
    report("the last error, in percent", 100 * error, most=2)
