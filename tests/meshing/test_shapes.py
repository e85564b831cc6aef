import builtins
import os
import subprocess
import sys
from math import pi

import numpy as np
import pytest
from mesh_samples import assert_valid, patch_centres, patch_measures, qualities

from capillary_fem.errors import CapillaryError, InputError
from capillary_fem.geometry.topology import cell_volumes, mean_cell_size, volume
from capillary_fem.meshing.refinement.uniform import finished
from capillary_fem.meshing.shapes import catalogue as shapes
from capillary_fem.meshing.shapes.catalogue import estimated_cells, shape_mesh, shape_volume

# Keys, exact volume, and a function that is 1 on the wall.
CASES = {
    "disk": ({"radius": 2}, 4 * pi, lambda p: np.hypot(*p.T) / 2),
    "ellipse": ({"semi_axes": [1, 1.5]}, 1.5 * pi, lambda p: np.hypot(*(p / [1, 1.5]).T)),
    "superellipse": ({"semi_axes": [2, 1], "exponent": 4}, 2 * 3.7081493546, lambda p: ((p / [2, 1]) ** 4).sum(1)),
    "stadium": ({"radius": 1, "length": 3}, pi + 6, lambda p: np.hypot((abs(p[:, 0]) - 1.5).clip(0), p[:, 1])),
    "rectangle": ({"bounds": [[1, 3], [-1, 2]]}, 6, lambda p: (abs(p - [2, 0.5]) / [1, 1.5]).max(1)),
    "ball": ({"radius": 1}, 4 * pi / 3, lambda p: (p**2).sum(1)),
    "ellipsoid": ({"semi_axes": [1.5, 1, 0.8]}, 1.6 * pi, lambda p: ((p / [1.5, 1, 0.8]) ** 2).sum(1)),
    "cylinder": ({"radius": 1, "height": 3}, 3 * pi, lambda p: np.maximum(np.hypot(*p.T[:2]), abs(p[:, 2]) / 1.5)),
    "box": ({"bounds": [[0, 1], [0, 2], [0, 3]]}, 6, lambda p: abs(p / [0.5, 1, 1.5] - 1).max(1)),
}


@pytest.mark.parametrize("shape", CASES)
def test_mesh_fills_the_shape_with_good_cells(shape, capfd):
    keys, exact, gauge = CASES[shape]
    dimension = shapes.SHAPES[shape].dimension
    size = 0.1 if dimension == 2 else 0.2
    mesh = shape_mesh(shape, size, **keys)
    assert_valid(mesh)
    assert shape_volume(shape, **keys) == pytest.approx(exact)
    assert volume(mesh) == pytest.approx(exact, rel=size**2 / 2)
    assert gauge(mesh.points[np.unique(mesh.wall)]) == pytest.approx(1, abs=1e-9)
    assert qualities(mesh).min() > (0.7 if dimension == 2 else 0.15)
    assert mean_cell_size(mesh) == pytest.approx(size, rel=0.03 if dimension == 2 else 0.4)
    assert estimated_cells(dimension, exact, size) == pytest.approx(len(mesh.cells), rel=0.25)
    assert sorted(np.concatenate([patch.facets for patch in mesh.patches])) == list(range(len(mesh.wall)))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("shape", CASES)
@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_unit_of_length_does_not_change_the_mesh(shape, scale):
    keys = CASES[shape][0]
    scaled_keys = {key: value if key == "exponent" else np.multiply(value, scale) for key, value in keys.items()}
    mesh, scaled = shape_mesh(shape, 0.3, **keys), shape_mesh(shape, 0.3 * scale, **scaled_keys)
    assert np.array_equal(mesh.cells, scaled.cells)
    assert np.allclose(scaled.points / scale, mesh.points, rtol=0, atol=1e-12)


@pytest.mark.parametrize("shape", CASES)
def test_cells_larger_than_the_shape_still_give_a_mesh(shape):
    keys, exact, _ = CASES[shape]
    assert volume(shape_mesh(shape, 100, **keys)) == pytest.approx(exact, rel=0.2)


def test_patches_lie_where_their_names_say():
    rectangle, box, cylinder = (shape_mesh(name, 0.3, **CASES[name][0]) for name in ("rectangle", "box", "cylinder"))
    assert patch_centres(rectangle) == {"left": [1, 0.5], "right": [3, 0.5], "bottom": [2, -1], "top": [2, 2]}
    assert [(patch.number, patch.name, patch_centres(box)[patch.name]) for patch in box.patches] == [
        (1, "left", [0, 1, 1.5]),
        (2, "right", [1, 1, 1.5]),
        (3, "front", [0.5, 0, 1.5]),
        (4, "back", [0.5, 2, 1.5]),
        (5, "bottom", [0.5, 1, 0]),
        (6, "top", [0.5, 1, 3]),
    ]
    assert patch_measures(cylinder) == pytest.approx({"side": 6 * pi, "bottom": pi, "top": pi}, rel=0.02)
    assert [patch_centres(cylinder)[name][2] for name in ("bottom", "top")] == [-1.5, 1.5]


@pytest.mark.parametrize("shape", ["ellipse", "stadium", "rectangle"])
def test_large_plane_meshes_are_refined_onto_the_true_wall(shape, monkeypatch):
    monkeypatch.setattr(shapes, "MOST_GMSH_TRIANGLES", 1000)
    keys, _, gauge = CASES[shape]
    mesh = finished(shape_mesh(shape, 0.04, **keys))
    assert_valid(mesh)
    assert gauge(mesh.points[np.unique(mesh.wall)]) == pytest.approx(1, abs=1e-9)
    assert mean_cell_size(mesh) == pytest.approx(0.04, rel=0.05)
    assert qualities(mesh).min() > 0.7


@pytest.mark.parametrize("shape", ["ball", "cylinder"])
def test_large_solids_are_refined_onto_the_true_wall(shape, monkeypatch):
    monkeypatch.setattr(shapes, "_MOST_GMSH_TETRAHEDRA", 1000)
    keys, exact, gauge = CASES[shape]
    mesh = finished(shape_mesh(shape, 0.1, **keys))
    assert_valid(mesh)
    assert (np.ptp(cell_volumes(mesh).reshape(-1, 8), axis=1) < 1e-15).mean() > 0.25  # inner siblings are alike
    assert len(mesh.cells) == pytest.approx(estimated_cells(3, exact, 0.1), rel=0.2)
    assert gauge(mesh.points[np.unique(mesh.wall)]) == pytest.approx(1, abs=1e-9)
    assert qualities(mesh).min() > 0.15
    assert sorted(np.concatenate([patch.facets for patch in mesh.patches])) == list(range(len(mesh.wall)))


@pytest.mark.parametrize(
    ("shape", "size", "keys", "named"),
    [
        ("disc", 0.1, {"radius": 1}, "disk"),
        ("disk", 0.1, {"radius": 1, "height": 1}, "takes radius"),
        ("disk", 0.1, {"radius": -1}, "radius"),
        ("disk", 0.1, {"radius": "1"}, "radius"),
        ("disk", float("nan"), {"radius": 1}, "cell_size"),
        ("ellipsoid", 0.1, {"semi_axes": [1, 2]}, "semi_axes"),
        ("superellipse", 0.1, {"semi_axes": [1, 2], "exponent": 0.5}, "exponent"),
        ("rectangle", 0.1, {"bounds": [[1, 0], [0, 1]]}, "bounds"),
    ],
)
def test_bad_keys_are_named(shape, size, keys, named):
    with pytest.raises(InputError, match=named):
        shape_mesh(shape, size, **keys)


def test_absurd_sizes_can_be_estimated():
    assert estimated_cells(3, 1.0, 1e-200) > 10**100


def test_missing_system_library_says_what_to_install(monkeypatch):
    real_import = builtins.__import__

    def without_libglu(name, *arguments, **keywords):
        if name == "gmsh":
            raise OSError("libGLU.so.1: cannot open shared object file")
        return real_import(name, *arguments, **keywords)

    monkeypatch.setattr(builtins, "__import__", without_libglu)
    with pytest.raises(CapillaryError, match="libglu1-mesa"):
        shape_mesh("disk", 0.5, radius=1)


def test_meshing_leaves_signals_environment_and_home_alone(tmp_path):
    script = """
import signal, subprocess, sys
from capillary_fem.meshing.shapes.catalogue import shape_mesh, shape_volume
shape_volume("disk", radius=1)
assert not {"gmsh", "meshio", "firedrake"} & set(sys.modules)
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
environment = sorted(subprocess.check_output("env").splitlines())
shape_mesh("disk", 0.5, radius=1)
assert sorted(subprocess.check_output("env").splitlines()) == environment
signal.raise_signal(signal.SIGTERM)
"""
    environment = {**os.environ, "HOME": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "handled\n", "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("semi_axes", [(3, 1, 1), (2, 0.7, 1)])
def test_long_ellipsoids(semi_axes):
    mesh = shapes.shape_mesh("ellipsoid", 0.2, semi_axes=semi_axes)
    assert volume(mesh) == pytest.approx(4 * np.pi / 3 * np.prod(semi_axes), rel=0.03)
