"""Circular and spherical caps on the floor, and flows for them."""

import numpy as np
from cases import ball_at, mesh_of

import capillary_fem as cf

FLOOR = {2: 3, 3: 5}  # its marker in a rectangle and in a box


def cosine(degrees):
    return np.cos(np.radians(degrees))


def cap(angle, radius, x=0.0, dimension=2):
    return ball_at([x, *[0] * (dimension - 2), -radius * cosine(angle)], radius)


def cap_volume(angle, radius, dimension=2):
    theta = np.radians(angle)
    if dimension == 2:
        return radius**2 * (theta - np.sin(2 * theta) / 2)
    return np.pi * radius**3 * (1 - np.cos(theta)) ** 2 * (2 + np.cos(theta)) / 3


def cap_radius(angle, volume, dimension=2):
    return (volume / cap_volume(angle, 1, dimension)) ** (1 / dimension)


def union(*level_sets):
    return lambda points: np.min([each(points) for each in level_sets], axis=0)


def on_floor(value, dimension=2):
    """The other walls are mirrors."""
    return {FLOOR[dimension]: value, "default": 90}


def hysteresis(advancing, receding, dimension=2):
    return {"advancing": on_floor(advancing, dimension), "receding": on_floor(receding, dimension)}


def room(cell_size, *bounds):
    return mesh_of("rectangle" if len(bounds) == 2 else "box", cell_size, bounds=bounds)


def flow_in(bounds, cell_size, obstacles=None, far_cell_size=None, **options):
    """In a rectangle or a box. A dict of angles names patches, and makes the others mirrors."""
    meshing = {
        "obstacles": obstacles,
        "far_cell_size": far_cell_size,
        "axisymmetric": options.get("axisymmetric", False),
    }
    mesh, patches = cf.shape_mesh("rectangle" if len(bounds) == 2 else "box", cell_size, bounds=bounds, **meshing)
    for key, values in options.items():
        if isinstance(values, dict) and key != "corrections":
            options[key] = {patches[name]: each for name, each in values.items()} | {
                "default": 90 * (key != "friction")
            }
    return cf.Flow(mesh, **options)
