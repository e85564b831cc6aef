"""The connected parts of a pore space. Pixels are neighbours if they share a face."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from capillary_fem.arrays import Bools, Ints
from capillary_fem.errors import InputError
from capillary_fem.meshing.shapes.catalogue import SHAPES


def side_names(dimension: int) -> tuple[str, ...]:
    """Low x, high x, low y, and so on."""
    return tuple(SHAPES["rectangle" if dimension == 2 else "box"].patches)


def side_of(array: np.ndarray, side: int) -> np.ndarray:
    return array.take(-(side % 2), axis=side // 2)


def open_pores(pores: Bools, inlet: Sequence[str], outlet: Sequence[str]) -> tuple[Bools, int]:
    """Without the closed pores, and how many those are.

    A pore is open if it reaches an inlet or an outlet. Without those, it is if it reaches any side, or is the largest.
    """
    labels, count = ndimage.label(pores)
    inlets, outlets = patch_sides(inlet, pores.ndim), patch_sides(outlet, pores.ndim)
    if inlets is None or outlets is None:  # the solid itself, or a name that is refused later
        return pores, 0
    _require_passage(pores, labels, inlets, outlets)
    is_open = np.zeros(count + 1, dtype=bool)
    is_open[_touching(labels, inlets + outlets or range(2 * pores.ndim))] = True
    if not inlets + outlets:
        is_open[1 + np.bincount(labels.ravel())[1:].argmax()] = True
    return is_open[labels], count - int(is_open.sum())


def patch_sides(patches: Sequence[str], dimension: int) -> list[int] | None:
    """None if one of them is no side."""
    known = {key: side for side, name in enumerate(side_names(dimension)) for key in (name, str(side + 1))}
    return [known[patch] for patch in patches] if known.keys() >= set(patches) else None


def _touching(labels: Ints, sides: Sequence[int]) -> Ints:
    return np.setdiff1d(np.concatenate([side_of(labels, side).ravel() for side in sides]), 0)


def _joins(labels: Ints, inlets: list[int], outlets: list[int]) -> bool:
    return bool(len(np.intersect1d(_touching(labels, inlets), _touching(labels, outlets))))


def _require_passage(pores: Bools, labels: Ints, inlets: list[int], outlets: list[int]) -> None:
    names = side_names(pores.ndim)
    for role, sides in (("inlet", inlets), ("outlet", outlets)):
        if sides and not len(_touching(labels, sides)):
            raise InputError(
                f"image: no pore reaches the {role} ({', '.join(names[side] for side in sides)}), so there is no path "
                "from inlet to outlet. If the image has a frame, cut it off with crop. Check the value of pore too."
            )
    if inlets and outlets and not _joins(labels, inlets, outlets):
        is_inverted = _joins(ndimage.label(~pores)[0], inlets, outlets)
        raise InputError(
            "image: there is no path through its pores from the inlet to the outlet. "
            + "There is one through the solid: is the value of pore that of the grains? " * is_inverted
            + "Pixels that meet only at a corner or an edge are not connected."
        )
