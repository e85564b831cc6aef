"""What a user says of an image, and the part of it that may be unpacked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from capillary_fem.errors import InputError

MOST_PIXELS = 64_000_000  # 400³, at about 70 bytes of memory each


@dataclass(frozen=True, eq=False)
class ImageSource:
    """The fields are the keys of [domain]. `image_shape` and `crop` are in the file's order: slices, rows, columns."""

    image: Path | np.ndarray
    pore: Any
    image_shape: Sequence[int] | None = None
    image_dtype: str | None = None
    image_key: str | None = None
    crop: Sequence[Sequence[int]] | None = None
    threshold: float | None = None
    most_pixels: int = MOST_PIXELS

    def window(self, shape: Sequence[int]) -> tuple[slice, ...]:
        """The crop of an image of that shape."""
        if len(shape) not in (2, 3) or min(shape) < 1:
            raise InputError(f"image: must have 2 or 3 axes, but its shape is {list(shape)}.")
        if self.image_shape is not None and list(self.image_shape) != list(shape):
            raise InputError(
                f"image_shape: is {list(self.image_shape)}, but the image has {list(shape)}. Leave it out."
            )
        crop = np.array([(0, count) for count in shape] if self.crop is None else self.crop, dtype=object)
        is_whole = crop.shape == (len(shape), 2) and all(isinstance(end, Integral) for end in crop.flat)
        if not is_whole or not all(0 <= low < high <= count for (low, high), count in zip(crop, shape, strict=True)):
            axes = ", ".join(("slices", "rows", "columns")[-len(shape) :])
            raise InputError(
                f"crop: needs [first, end] in whole pixels for each of {axes}, with first < end and within "
                f"{[[0, count] for count in shape]}, not {crop.tolist()}."
            )
        return tuple(slice(int(low), int(high)) for low, high in crop)

    def require_small(self, shape: Sequence[int], remedy: str = "Take a part of it with crop") -> None:
        """Of what is about to be unpacked."""
        if math.prod(shape) > self.most_pixels:
            raise InputError(
                f"image: {' × '.join(map(str, shape))} = {math.prod(shape):,} pixels would be unpacked, above the "
                f"limit of {self.most_pixels:,}. {remedy}, or raise limits.pixels."
            )


def extents(window: Sequence[slice]) -> list[int]:
    return [part.stop - part.start for part in window]
