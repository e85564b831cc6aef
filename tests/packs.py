"""Seeded random packs of disks of mean radius 1: for the reference, as case files and as images."""

import numpy as np
from reference.disk_packs import Pack

ANGLES = (110, 140, 170)
_PITCH = 3.35
_NARROWEST = 0.7  # of all gaps; those that are invaded are wider
_INLET, _OUTLET = 3.5, 2.6  # from these sides to the centres of the nearest column


def random_pack(seed: int, count: int = 30) -> Pack:
    """Staggered columns of disks with radii from 0.75 to 1.25, each moved by up to 0.35 along either axis."""
    random = np.random.default_rng(seed)
    rows = max(each for each in range(1, count + 1) if count % each == 0 and each**2 <= count)
    column, row = np.divmod(np.arange(count), rows)
    margin = _PITCH - 1.2
    sites = np.column_stack([_INLET + column * _PITCH * 3**0.5 / 2, margin + (row + column % 2 / 2) * _PITCH])
    length, height = round(sites[:, 0].max() + _OUTLET, 1), round(sites[:, 1].max() + margin, 1)
    centres, radii = sites.copy(), np.full(count, 0.75)
    for disk in random.permutation(count):
        others = np.arange(count) != disk
        while True:
            centre, radius = sites[disk] + random.uniform(-0.35, 0.35, 2), random.uniform(0.75, 1.25)
            distances = np.linalg.norm(centres[others] - centre, axis=1) - radii[others]
            if min(*distances, centre[1], height - centre[1]) - radius >= _NARROWEST:
                break
        centres[disk], radii[disk] = centre.round(4), round(radius, 4)
    return Pack(centres, radii, float(length), float(height))


def case_text(pack: Pack, angle: float, cell_size: float, pressure: float = 0) -> str:
    """For eight cells across the narrowest invaded throat, take an eighth of the reference's `narrowest_throat`."""
    obstacles = "".join(
        f"g{number} = {{ ball = {{ center = [{x}, {y}], radius = {radius} }} }}\n"
        for number, ((x, y), radius) in enumerate(zip(pack.centres, pack.radii, strict=True))
    )
    return f"""\
[domain]
shape = "rectangle"
bounds = [[0, {pack.length}], [0, {pack.height}]]
cell_size = {cell_size}

[domain.obstacles]
{obstacles}
[wall]
angle = {angle}
inlet = ["left"]
outlet = ["right"]

[physics]
pressure = {pressure}
"""


def raster(pack: Pack, pixels_per_radius: float) -> np.ndarray:
    """True in the pores, with the top row first as in an image file. A pixel is 1 / pixels_per_radius wide."""
    x, y = ((np.arange(round(side * pixels_per_radius)) + 0.5) / pixels_per_radius for side in pack[2:])
    is_pore = np.ones((len(y), len(x)), bool)
    for (centre_x, centre_y), radius in zip(pack.centres, pack.radii, strict=True):
        near = abs(y - centre_y) < radius
        is_pore[near] &= np.hypot(x - centre_x, y[near, None] - centre_y) > radius
    return is_pore[::-1]
