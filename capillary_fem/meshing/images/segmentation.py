"""Which pixels are pore space."""

from numbers import Real
from typing import Any

import numpy as np
from PIL import ImageColor

from capillary_fem.arrays import Bools
from capillary_fem.errors import InputError
from capillary_fem.meshing.images.files import Pixels, read_pixels
from capillary_fem.meshing.images.source import ImageSource

_FEW_VALUES = 3
_LEAST_FLAT_SHARE = 0.2  # of a label's pixels, that equal their next neighbours. A grey value has next to none.
_MOST_LISTED = 8


def read_pores(source: ImageSource) -> tuple[Bools, tuple[str, ...]]:
    """With the axes x, y and z, where y runs up the picture. One slice of a stack is a 2D image. Also warnings."""
    pixels = read_pixels(source)
    values, colours = _plain_values(pixels)
    if values.ndim == 3 and 1 in values.shape:
        values = values.squeeze(axis=values.shape.index(1))
    if min(values.shape) < 2:
        raise InputError(f"image: is only {' × '.join(map(str, values.shape))} pixels.")
    present = np.unique(values)
    if not np.isfinite(present).all():
        raise InputError("image: has values that are not finite.")
    if source.threshold is None:
        _require_segmented(values, present)
    shown = _shown(present, colours, pixels)
    if source.threshold is None:
        is_pore = _matching(source.pore, present, shown, pixels, colours)
    else:
        is_pore = _beyond_threshold(source.pore, source.threshold, shown.mean(axis=1) if colours else present)
    return np.ascontiguousarray(np.isin(values, present[is_pore])[..., ::-1, :].T), pixels.warnings


def _plain_values(pixels: Pixels) -> tuple[np.ndarray, bool]:
    """One number for each pixel, and whether it stands for a colour: as an index of the palette, or as 0xRRGGBB."""
    values = pixels.values
    if not pixels.has_channels:
        return values != 0 if values.dtype == bool else values, pixels.palette is not None
    full = 1 if values.dtype.kind in "bf" and values.max() <= 1 else 65535 if values.max() > 255 else 255
    if values.shape[-1] in (2, 4):
        values, opacity = values[..., :-1], values[..., -1:]
        if opacity.min() < opacity.max():  # as on a white page
            values = np.rint(full + (values.astype(np.float32) - full) * (opacity / np.float32(full))).astype(np.int32)
    if (values == values[..., :1]).all():
        return values[..., 0], False
    if values.shape[-1] != 3:
        raise InputError(f"image: has {values.shape[-1]} channels. Save the one that is segmented.")
    return np.rint(values * np.float32(255 / full)).astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32), True


def _shown(present: np.ndarray, colours: bool, pixels: Pixels) -> np.ndarray:
    """The colour of each value in a viewer, which stretches greys from black to white."""
    if pixels.palette is not None:
        return pixels.palette[present.astype(int)]
    if colours:
        return present[:, None] >> np.array([16, 8, 0]) & 255
    levels = present.astype(float)
    greys = np.rint(255 * (levels - levels[0]) / np.ptp(levels)) if len(levels) > 1 else 255 * (levels > 0)
    return np.repeat((255 - greys if pixels.white_is_zero else greys)[:, None], 3, axis=1)


def _require_segmented(values: np.ndarray, present: np.ndarray) -> None:
    if len(present) <= _FEW_VALUES:
        return
    inner = values[(slice(-1),) * values.ndim]
    is_flat = np.ones(inner.shape, dtype=bool)
    for axis in range(values.ndim):
        is_flat &= inner == values[tuple(slice(1, None) if k == axis else slice(-1) for k in range(values.ndim))]
    rows = np.searchsorted(present, inner).ravel()
    shares = np.bincount(rows[is_flat.ravel()], minlength=len(present)) / np.bincount(
        rows, minlength=len(present)
    ).clip(1)
    if np.median(shares) < _LEAST_FLAT_SHARE:
        raise InputError(
            f"image: is not segmented: it has {len(present):,} shades, as a grey scan, a JPEG or a drawing with soft "
            "edges has. Segment it first, or give the threshold between pore and solid."
        )


def _matching(pore: Any, present: np.ndarray, shown: np.ndarray, pixels: Pixels, colours: bool) -> Bools:
    entries = list(pore) if isinstance(pore, list | tuple | np.ndarray) else [pore]
    is_rgb = colours and pixels.palette is None
    if is_rgb or pixels.has_channels:
        is_colour = len(entries) == 3 and all(isinstance(entry, int) and 0 <= entry < 256 for entry in entries)
        entries = ["#{:02x}{:02x}{:02x}".format(*entries)] if is_colour else entries
    is_grey = (shown == shown[:, :1]).all(axis=1)
    is_pore = np.zeros(len(present), dtype=bool)
    for entry in entries or [None]:
        if isinstance(entry, str):
            found = (shown == _colour(entry)).all(axis=1)
        elif isinstance(entry, Real | np.bool_):
            stored = (present == entry) & (not is_rgb)
            seen = is_grey & (shown[:, 0] == entry) & (colours or present.dtype == bool)
            if pixels.palette is not None and stored.any() and seen.any() and (stored != seen).any():
                raise InputError(
                    f"pore: {entry} may be an index of the image's palette, or a grey, and they differ. Give the "
                    f"colour, in quotes: {_listed(present, shown, colours, is_rgb)}."
                )
            found = stored if stored.any() else seen
        else:
            raise InputError(f"pore: must be a value of the image, a colour, or a list of those, not {pore!r}.")
        is_pore |= found
        if not found.any():
            raise InputError(f"pore: no pixel is {entry!r}. The image has {_listed(present, shown, colours, is_rgb)}.")
    return is_pore


def _colour(name: str) -> tuple[int, ...]:
    try:
        return ImageColor.getrgb(name)[:3]
    except ValueError:
        raise InputError(
            f'pore: {name!r} is no colour. Give a number, or a colour like "white" or "#ff0000".'
        ) from None


def _listed(present: np.ndarray, shown: np.ndarray, colours: bool, is_rgb: bool) -> str:
    words = [f"{value:g}" for value in present[:_MOST_LISTED].astype(float)]
    if colours:
        codes = ['"#{:02x}{:02x}{:02x}"'.format(*colour) for colour in shown[:_MOST_LISTED].astype(int)]
        words = codes if is_rgb else [f"{code} (index {word})" for code, word in zip(codes, words, strict=True)]
    return ", ".join(words) + f", and {len(present) - _MOST_LISTED:,} more" * (len(present) > _MOST_LISTED)


def _beyond_threshold(pore: Any, threshold: float, levels: np.ndarray) -> Bools:
    """The pores are on the side of the threshold where `pore` lies."""
    pore = {"black": -np.inf, "white": np.inf}.get(pore, pore) if isinstance(pore, str) else pore
    if not isinstance(pore, Real) or pore == threshold:
        raise InputError('pore: with a threshold, must be "black", "white", or a value on the pores\' side of it.')
    if not levels.min() < threshold <= levels.max():
        raise InputError(f"threshold: {threshold:g} is not within the values, {levels.min():g} to {levels.max():g}.")
    return np.asarray((levels >= threshold) == (float(pore) > threshold))
