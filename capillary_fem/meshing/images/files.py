"""The pixels of a picture, a TIFF stack, a NumPy file or a raw file. Sizes are checked before anything is unpacked."""

import logging
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from capillary_fem.errors import InputError
from capillary_fem.meshing.images.source import ImageSource, extents

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURE_FORMATS = ("PNG", "BMP", "GIF", "JPEG", "PPM", "WEBP")
_RAW_SUFFIXES = (".raw", ".bin", ".dat", ".vol", ".ubc")
_WHOLE = "This format is unpacked whole: save a part of it, or a .npy or .raw file to crop"


@dataclass(frozen=True)
class Pixels:
    values: np.ndarray  # (slices,) rows, columns, and then the channels if `has_channels`
    has_channels: bool = False
    palette: np.ndarray | None = None  # (values, 3): the colours that a viewer shows, from 0 to 255
    white_is_zero: bool = False
    warnings: tuple[str, ...] = ()


def read_pixels(source: ImageSource) -> Pixels:
    path = source.image
    if not isinstance(path, Path):
        return _array(source, path)
    try:
        with path.open("rb") as file:
            mark = file.read(6)
    except OSError as error:
        raise InputError(f"image: cannot read {path}: {error.strerror}.") from None
    read = {b"\x93NUM": _npy, b"PK\3\4": _npz, **dict.fromkeys(_TIFF_MARKS, _tiff)}.get(mark[:4], _picture)
    if read is _picture and path.suffix.lower() not in Image.registered_extensions():
        read = _raw if source.image_shape is not None or path.suffix.lower() in _RAW_SUFFIXES else read
    for key, reader, kind in (("image_dtype", _raw, "raw"), ("image_key", _npz, ".npz")):
        if getattr(source, key) is not None and read is not reader:
            raise InputError(f"{key}: applies only to a {kind} file, and {path.name} is none.")
    try:
        with _quiet_libraries():
            return read(source, path)
    except InputError:
        raise
    except Image.UnidentifiedImageError:
        raise InputError(
            f"image: {path.name} is no PNG, TIFF, BMP, GIF, .npy or .npz file. If it is raw, give image_shape."
        ) from None
    except Exception as error:  # the libraries raise a dozen kinds for a damaged file
        raise InputError(f"image: cannot read {path.name}, which may be cut off or damaged ({error}).") from None


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Our limit takes the place of Pillow's. tifffile only logs that a stack is cut off, which here is an error."""

    def refuse(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage().rpartition("> ")[2])
        return False

    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    logging.getLogger("tifffile").addFilter(refuse)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit
        logging.getLogger("tifffile").removeFilter(refuse)


def _layout(shape: tuple[int, ...], dtype: np.dtype) -> tuple[tuple[int, ...], bool]:
    """An array's shape without its channels, and whether it has any."""
    if dtype.kind not in "biuf":
        raise InputError(f"image: must hold numbers, or True and False, not {dtype}.")
    has_channels = len(shape) > 2 and (shape[-1] == 1 or (shape[-1] in (3, 4) and min(shape[-3:-1]) > 4))
    return shape[: len(shape) - has_channels], has_channels


def _array(source: ImageSource, array: np.ndarray) -> Pixels:
    shape, has_channels = _layout(array.shape, array.dtype)
    window = source.window(shape)
    source.require_small(extents(window))
    return Pixels(np.array(array[window]), has_channels)


def _npy(source: ImageSource, path: Path) -> Pixels:
    return _array(source, np.load(path, mmap_mode="r", allow_pickle=False))


def _npz(source: ImageSource, path: Path) -> Pixels:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                is_old = np.lib.format.read_magic(file) == (1, 0)
                header = np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
                headers[name.removesuffix(".npy")] = header(file)
        images = [key for key, (shape, _, _) in headers.items() if len(shape) > 1]
        key = images[0] if source.image_key is None and len(images) == 1 else source.image_key
        if key not in headers:
            raise InputError(f"image_key: must name one of the images in {path.name}: {', '.join(images) or 'none'}.")
        source.require_small(_layout(headers[key][0], headers[key][2])[0], _WHOLE)
        with archive.open(f"{key}.npy") as file:
            return _array(source, np.lib.format.read_array(file, allow_pickle=False))


def _raw(source: ImageSource, path: Path) -> Pixels:
    size = path.stat().st_size
    if source.image_shape is None:
        side = round(size ** (1 / 3))
        hint = f" Its {size:,} bytes would fit {[side] * 3}." * (side**3 == size)
        raise InputError(
            f"image_shape: is missing; a raw file needs [slices, rows, columns], or [rows, columns].{hint}"
        )
    try:
        dtype = np.dtype(source.image_dtype or "uint8")
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "biuf":
        raise InputError(
            f'image_dtype: must be like "uint8", "uint16", "float32" or ">u2", not {source.image_dtype!r}.'
        )
    shape, count = tuple(source.image_shape), math.prod(source.image_shape)
    window = source.window(shape)
    if count * dtype.itemsize != size:
        fitting = {1: "uint8", 2: "uint16", 4: "float32", 8: "float64"}.get(0 if size % count else size // count)
        raise InputError(
            f"image_shape: {list(shape)} pixels of {dtype} take {count * dtype.itemsize:,} bytes, but {path.name} has "
            f"{size:,}." + f' That would fit image_dtype = "{fitting}".' * bool(fitting)
        )
    source.require_small(extents(window))
    array = np.memmap(path, dtype, "r", shape=shape)
    warning = (
        f"image_shape: the image is far smoother as {list(shape[::-1])}. The order is slices, rows, columns: "
        "the reverse of width, height, depth."
    )
    is_scrambled = _roughness(array, shape[-1]) > 2 * _roughness(array, shape[0])
    return Pixels(np.array(array[window]), warnings=(warning,) * is_scrambled)


def _roughness(array: np.ndarray, width: int) -> float:
    """How often a pixel differs from the one below it, if rows are that wide."""
    part = array.reshape(-1)[array.size // 4 :][:1_000_000]
    return float((part[width:] != part[:-width]).mean()) if len(part) > width else math.nan


def _picture(source: ImageSource, path: Path) -> Pixels:
    with Image.open(path, formats=_PICTURE_FORMATS) as picture:
        source.require_small(picture.size[::-1], _WHOLE)
        if getattr(picture, "n_frames", 1) > 1:
            raise InputError(f"image: {path.name} is an animation. Save a stack of slices as TIFF.")
        window = source.window(picture.size[::-1])
        palette = np.reshape(picture.getpalette() or [], (-1, 3)) if picture.mode == "P" else None
        values = np.array(picture.convert("RGBA") if picture.mode in ("CMYK", "YCbCr", "PA") else picture)
    return Pixels(values[window], values.ndim == 3, palette)


def _tiff(source: ImageSource, path: Path) -> Pixels:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.pages.first
        if len(file.series) > 1 and all(each.shape == page.shape for each in file.series):  # saved slice by slice
            shape, axes = (len(file.series), *page.shape), "Z" + page.axes
        else:
            shape, axes = series.shape, series.axes
        has_channels = "S" in axes
        shape = tuple(count for count, axis in zip(shape, axes, strict=True) if axis != "S")
        shape = tuple(count for count in shape[:-2] if count > 1) + shape[-2:]
        window = source.window(shape)
        if len(shape) == 3 and len(file.pages) == shape[0]:
            source.require_small((extents(window)[0], *shape[1:]), "Take fewer slices with crop")
            slices = range(window[0].start, window[0].stop)
            values = np.stack([_page(file, path, index)[window[1:]] for index in slices])
        else:
            source.require_small(shape, _WHOLE)
            values = _page(file, path, 0) if len(shape) == 2 else _channels_last(series.asarray(), series.axes)
            values = values.reshape(*shape, *values.shape[values.ndim - has_channels :])[window]
        colours = page.colormap if page.photometric == tifffile.PHOTOMETRIC.PALETTE else None
        palette = None if colours is None else colours.T >> (8 if colours.max() > 255 else 0)
        return Pixels(values, has_channels, palette, page.photometric == tifffile.PHOTOMETRIC.MINISWHITE)


def _channels_last(values: np.ndarray, axes: str) -> np.ndarray:
    return np.moveaxis(values, axes.index("S"), -1) if "S" in axes else values


def _page(file: Any, path: Path, index: int) -> np.ndarray:
    """Pillow has the codecs, such as LZW, for which tifffile needs a large further package."""
    import tifffile

    first = file.pages.first
    if file.pages[index].shape != first.shape:
        raise InputError(f"image: the slices of {path.name} differ in size.")
    if first.compression in tifffile.TIFF.DECOMPRESSORS:
        return _channels_last(file.pages[index].asarray(), first.axes)
    with Image.open(path, formats=("TIFF",)) as picture:
        picture.seek(index)
        is_inverted = first.photometric == tifffile.PHOTOMETRIC.MINISWHITE and picture.mode in ("1", "L")
        return ~np.array(picture) if is_inverted else np.array(picture)
