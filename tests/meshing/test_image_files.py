"""One picture, saved as people save it, gives the same pores. What is no such picture is refused with the cause."""

import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from capillary_fem import InputError
from capillary_fem.meshing.images import ImageSource, read_pores

ROWS, COLUMNS = np.indices((24, 36))
PORES = (np.hypot(ROWS - 7, COLUMNS - 10) > 6) & (np.hypot(ROWS - 20, COLUMNS - 28) > 7)
BYTES = 255 * PORES.astype(np.uint8)
STACK = np.stack([np.roll(PORES, k, axis=1) for k in range(7)])
BLUE = np.where(PORES[..., None], [0, 0, 255], [200, 150, 0]).astype(np.uint8)


def as_seen(path, pore, **keys):
    return read_pores(ImageSource(path, pore, **keys))[0].T[..., ::-1, :]


def picture(array, mode=None, **options):
    return lambda path: (Image.fromarray(array).convert(mode) if mode else Image.fromarray(array)).save(path, **options)


def with_palette(colours):
    def save(path):
        image = Image.fromarray(PORES.astype(np.uint8))
        image.putpalette(colours)
        image.save(path)

    return save


def slice_by_slice(path):
    for layer in STACK:
        tifffile.imwrite(path, layer.astype(np.uint8), append=True)


def lzw_stack(path):
    first, *others = (Image.fromarray(255 * layer.astype(np.uint8)) for layer in STACK)
    first.save(path, save_all=True, append_images=others, compression="tiff_lzw")


@pytest.mark.parametrize(
    ("name", "save", "pore", "keys"),
    [
        ("a.png", picture(BYTES), 255, {}),
        ("a.PNG", picture(~BYTES), 0, {}),
        ("a.png", picture(BYTES // 255), "white", {}),
        ("a.png", picture(PORES), 1, {}),
        ("a.png", picture(PORES), 255, {}),
        ("a.png", picture(BYTES, "RGB"), 255, {}),
        ("a.png", picture(BYTES, "RGBA"), (255, 255, 255), {}),
        ("a.png", picture(BYTES, "LA"), "white", {}),
        ("a.png", picture(np.dstack([0 * BLUE, ~BYTES])), "white", {}),
        ("a.png", picture(BLUE), "blue", {}),
        ("a.png", picture(BLUE), (0, 0, 255), {}),
        ("a.png", picture(257 * BYTES.astype(np.uint16)), 65535, {}),
        ("a.png", with_palette([0, 0, 0, 255, 255, 255]), 255, {}),
        ("a.png", with_palette([9, 9, 0, 0, 0, 255]), 1, {}),
        ("a.png", with_palette([255, 255, 255, 0, 0, 0]), "black", {}),
        ("a.bmp", picture(BYTES), 255, {}),
        ("a.gif", picture(BYTES), 255, {}),
        ("a.jpg", picture(BYTES), "white", {"threshold": 128}),
        ("a.tif", picture(BYTES, compression="tiff_lzw"), 255, {}),
        ("a.tif", picture(PORES, compression="group4"), 255, {}),
        ("a.tif", picture(BLUE), "#0000ff", {}),
        ("a.tif", with_palette([9, 9, 0, 0, 0, 255]), "blue", {}),
        ("a.tif", lambda path: tifffile.imwrite(path, PORES), True, {}),
        ("a.tif", lambda path: tifffile.imwrite(path, np.moveaxis(BLUE, 2, 0), photometric="rgb"), "blue", {}),
        ("a.npy", lambda path: np.save(path, np.asfortranarray(1.0 * PORES)), 1, {}),
        ("a.npy", lambda path: np.save(path, ~PORES * (1 + ROWS // 4 + 10 * (COLUMNS // 4))), 0, {}),
        ("a.npy", lambda path: np.save(path, PORES * (1 + (COLUMNS > 20))), (1, 2), {}),
        ("a.npz", lambda path: np.savez(path, im=PORES, resolution=2.0), True, {}),
        ("a.npz", lambda path: np.savez(path, a=~PORES, b=PORES), 1, {"image_key": "b"}),
        ("a.raw", (300 * PORES).astype(">u2").tofile, 300, {"image_shape": (24, 36), "image_dtype": ">u2"}),
    ],
)
def test_pictures(tmp_path, name, save, pore, keys):
    save(tmp_path / name)
    assert np.array_equal(as_seen(tmp_path / name, pore, **keys), PORES)


@pytest.mark.parametrize(
    ("name", "save", "keys"),
    [
        ("a.tif", lambda path: tifffile.imwrite(path, STACK.astype(np.int64), compression="zlib"), {}),
        ("a.tif", lambda path: tifffile.imwrite(path, STACK.astype(np.uint16), imagej=True), {}),
        ("a.tif", lambda path: tifffile.imwrite(path, STACK.astype(np.uint8), imagej=True, truncate=True), {}),
        ("a.tif", slice_by_slice, {}),
        ("a.tif", lzw_stack, {}),
        ("a.npy", lambda path: np.save(path, STACK), {}),
        ("a.raw", STACK.tofile, {"image_shape": STACK.shape}),
    ],
)
def test_stacks_and_their_crops(tmp_path, name, save, keys):
    save(path := tmp_path / name)
    assert np.array_equal(as_seen(path, "white", **keys), STACK)
    assert np.array_equal(as_seen(path, "white", crop=[[2, 6], [1, 20], [3, 30]], **keys), STACK[2:6, 1:20, 3:30])
    assert np.array_equal(as_seen(path, "white", crop=[[4, 5], [0, 24], [0, 36]], **keys), STACK[4])


def huge_png(path):
    """Only a header: to unpack it would fail in another way."""
    chunks = b"IHDR" + struct.pack(">IIBBBBB", 10**5, 10**5, 8, 0, 0, 0, 0), b"IDAT", b"IEND"
    body = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(body))


def huge_npz(path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "|u1", "fortran_order": False, "shape": (5000,) * 3})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("im.npy", header.getvalue())


def cut_off(save):
    def write(path):
        save(path)
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])

    return write


GREY = (BYTES * 0.7 + np.random.default_rng(0).uniform(0, 60, BYTES.shape)).astype(np.uint8)


@pytest.mark.parametrize(
    ("name", "save", "pore", "keys", "words"),
    [
        ("a.png", picture(GREY), 0, {}, "is not segmented"),
        ("a.jpg", picture(BYTES), 255, {}, "is not segmented"),
        ("a.png", picture(GREY), 0, {"threshold": 0.0}, "on the pores' side"),
        ("a.png", picture(BYTES), 1, {}, "no pixel is 1. The image has 0, 255"),
        ("a.png", picture(BLUE), 0, {}, '"#0000ff", "#c89600"'),
        ("a.png", picture(BYTES), "pore", {}, "is no colour"),
        ("a.png", with_palette([255, 255, 255, 0, 0, 0]), 0, {}, "index of the image's palette"),
        ("a.png", picture(BYTES), 0, {"crop": [[0, 36], [0, 24]]}, "rows, columns"),
        ("a.png", picture(BYTES), 0, {"image_dtype": "uint8"}, "only to a raw file"),
        ("a.png", cut_off(picture(GREY)), 0, {}, "cut off or damaged"),
        ("a.tif", cut_off(lzw_stack), 0, {}, "cut off or damaged"),
        ("a.tif", cut_off(slice_by_slice), 0, {}, "cut off or damaged"),
        ("a.png", lambda path: path.write_text("text"), 0, {}, "is no PNG"),
        ("a.png", lambda path: None, 0, {}, "cannot read"),
        ("a.raw", BYTES.tofile, 0, {}, "image_shape: is missing"),
        ("a.raw", BYTES.tofile, 0, {"image_shape": (24, 35)}, "take 840 bytes, but a.raw has 864"),
        ("a.raw", BYTES.astype("u2").tofile, 0, {"image_shape": (24, 36)}, 'image_dtype = "uint16"'),
        ("a.npz", lambda path: np.savez(path, a=PORES, b=PORES), 1, {}, "image_key: .* a, b"),
        ("a.npy", lambda path: np.save(path, np.array([[{}] * 3] * 3)), 1, {}, "cannot read"),
        ("a.npy", lambda path: np.save(path, np.where(PORES, np.nan, 0)), 0, {}, "not finite"),
        ("a.png", huge_png, 0, {}, "above the limit of 64,000,000"),
        ("a.npz", huge_npz, 0, {}, "above the limit of 64,000,000"),
        ("a.tif", lzw_stack, 0, {"most_pixels": 5000}, "above the limit of 5,000"),
    ],
)
def test_refusals(tmp_path, name, save, pore, keys, words):
    save(tmp_path / name)
    with pytest.raises(InputError, match=words):
        as_seen(tmp_path / name, pore, **keys)


def test_a_crop_of_a_file_above_the_limit(tmp_path):
    with (tmp_path / "a.raw").open("wb") as file:
        file.write(b"\1" * 5)
        file.truncate(500**3)
    pores = as_seen(tmp_path / "a.raw", 1, image_shape=(500,) * 3, crop=[[0, 9]] * 3)
    assert (pores.shape, pores.sum()) == ((9, 9, 9), 5)


def test_a_raw_shape_in_the_wrong_order_gets_a_warning(tmp_path):
    STACK.tofile(tmp_path / "a.raw")
    right, wrong = (read_pores(ImageSource(tmp_path / "a.raw", 1, shape))[1] for shape in ((7, 24, 36), (36, 24, 7)))
    assert right == ()
    assert "far smoother as [7, 24, 36]" in wrong[0]
