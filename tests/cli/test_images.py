"""An image from the case file to the voxels of its result."""

import json

import numpy as np
import pytest
import tifffile
from jobs import summary, write_case
from PIL import Image

import capillary_fem as cf

ROWS, COLUMNS = np.indices((30, 40)) + 0.5
GRAIN, CAVITY = np.hypot(ROWS - 10, COLUMNS - 28) < 7, np.hypot(ROWS - 10, COLUMNS - 28) < 2
PICTURE = 255 * (~GRAIN | CAVITY).astype(np.uint8)
CASE = """
[domain]
image = "chip.png"
pixel_size = 0.05
pore = 255
cell_size = 0.1
[wall]
angle = 90
[initial]
level_set = "x - 0.5"
[time]
step = 0.002
end = 0.004
"""


@pytest.fixture(autouse=True)
def case(tmp_path):
    write_case(tmp_path, CASE)
    Image.fromarray(PICTURE).save(tmp_path / "chip.png")


def test_check(cli, tmp_path):
    report = json.loads(cli("check", "case.toml", "--json").out)
    assert f"porosity {(PICTURE > 0).mean():.4f}, {(~GRAIN).mean():.4f} after 1 closed pore" in report["notes"][0]
    assert report["volume"] == pytest.approx(3 - np.pi * 0.35**2, rel=0.01)
    assert (tmp_path / report["picture"]).is_file()
    for setting, words in {
        "domain.pore=1": "domain.pore: no pixel is 1",
        "domain.cell_size=3": "not in pixels",
        "domain.cell_size=1e-5": "limits.cells",
        "limits.pixels=100": "limits.pixels",
        "domain.radius=1": "does not apply to an image",
    }.items():
        outcome = cli("check", "case.toml", "--set", setting)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_voxels_of_a_run_and_a_changed_image(cli, tmp_path):
    """A flat interface at right angles to the walls stays where it is."""
    assert cli("run", "case.toml", "--out", "out").status == 0
    expected = np.where(PICTURE == 0, 0, np.where(COLUMNS < 10, 1, 2))
    assert cli("voxels", "out", "--out", "last.tif").status == 0
    assert cli("voxels", "out", "--out", "first.raw", "--frame", 0).status == 0
    assert np.array_equal(tifffile.imread(tmp_path / "last.tif"), expected)
    assert (tmp_path / "first.raw").read_bytes() == expected.astype(np.uint8).tobytes()
    assert "from 0 to 2" in cli("voxels", "out", "--out", "a.npy", "--frame", 3).err

    (tmp_path / "chip.png").rename(tmp_path / "moved.png")
    resume = "run", "case.toml", "--out", "out", "--resume", "--set", "domain.image=moved.png"
    assert cli(*resume, "time.end=0.006").status == 0
    assert summary(tmp_path / "out")["time"] == pytest.approx(0.006)
    Image.fromarray(PICTURE[::-1]).save(tmp_path / "moved.png")
    assert "domain.image was sha256" in cli(*resume, "time.end=0.008").err
    assert "has changed" in cli("voxels", "out", "--out", "a.npy").err
    assert cf.phase_voxels("out", 0.25).shape == (6, 8)


def test_a_piece_without_an_interface_needs_the_whole_field(cli, tmp_path):
    Image.fromarray(255 * (COLUMNS // 5 != 5).astype(np.uint8)).save(tmp_path / "chip.png")
    assert cli("run", "case.toml", "--out", "band").status == 0
    assert 'output.field = "whole"' in cli("voxels", "band", "--out", "a.npy", "--frame", 1).err
    assert cli("run", "case.toml", "--out", "whole", "--set", "output.field=whole").status == 0
    assert cf.phase_voxels("whole", frame=1)[0].tolist() == [1] * 10 + [2] * 15 + [0] * 5 + [2] * 10


@pytest.mark.filterwarnings("ignore:the mesh is too coarse")
def test_voxels_of_a_state_in_space(tmp_path):
    stack = np.ones((8, 10, 12), dtype=bool)
    stack[:, :3] = False  # the top rows, which are at the back
    mesh, patches = cf.image_mesh(stack, 0.2, pixel_size=0.1, pore=True)
    assert list(patches) == ["left", "right", "front", "back", "bottom", "top", "solid"]
    state = cf.Flow(mesh, 90, step=0.01).start(lambda points: points[:, 2] - 0.3)
    phases = cf.phase_voxels(state, 0.1, bounds=[[0, 1.2], [0, 1], [0, 0.8]], out=tmp_path / "a.npy")
    assert np.array_equal(phases, stack * np.where(np.arange(8) < 3, 1, 2)[:, None, None])
    assert np.array_equal(np.load(tmp_path / "a.npy"), phases)
