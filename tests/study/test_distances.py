"""The distances that a study measures, on surfaces whose distances are known."""

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

from capillary_fem.errors import InputError
from capillary_fem.results.surface import Surface, hausdorff, hausdorff_to_reference, joined
from capillary_fem.study.maximum_norm import largest_difference
from capillary_fem.study.reference_files import read_interface


def arc(radius, first, last, count=30):
    angles = np.linspace(first, last, count)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return Surface(radius * normals, np.arange(count - 1)[:, None] + [0, 1], normals)


def dome(radius, opening, rings=12):
    flat = [[0, 0]] + [
        [k * np.cos(a), k * np.sin(a)] for k in range(1, rings + 1) for a in np.arange(6 * k) * np.pi / (3 * k)
    ]
    flat = np.array(flat) / rings * np.sin(opening)
    normals = np.column_stack([flat, np.sqrt(1 - (flat**2).sum(axis=1))])
    return Surface(radius * normals, Delaunay(flat).simplices.astype(int), normals)


SQUARE = Surface(np.array([[-2.0, 0], [2, 0], [2, 2], [-2, 2]]), np.array([[0, 1], [1, 2], [2, 3], [3, 0]]))
HALF_CIRCLE = arc(1, 0, np.pi)
ROWS = arc(1.001, 0, np.pi, 50).points


def test_where_the_wall_cuts_an_interface_off_does_not_count():
    assert hausdorff(arc(1, 0, 1), arc(1.0001, -0.002, 1.001, 53)) == pytest.approx(1e-4, rel=0.02)
    assert hausdorff(dome(1, 0.8), dome(1.0001, 0.802, 19)) == pytest.approx(1e-4, rel=0.05)


def test_a_missing_part_counts():
    assert hausdorff(arc(1, 0, 1), arc(1, 0, 1.3)) == pytest.approx(0.3, abs=0.05)
    assert hausdorff(dome(1, 0.6), dome(1, 1.0)) > 0.2
    assert hausdorff_to_reference(arc(1, 0, 2), HALF_CIRCLE, SQUARE) > 0.9


def test_a_surface_has_no_distance_from_itself():
    assert hausdorff(dome(1, 0.8), dome(1, 0.8)) == 0


@pytest.mark.parametrize("spacing", [0.1, 0.004])
def test_the_maximum_norm_is_that_of_the_values(spacing):
    """u = shift − slope r, for shifts that differ by 0.01: with the finer levels, by more than their spacing."""
    levels = -1 - spacing * np.arange(8)[::-1]
    for slope in (0.5, 3):
        first, second = (
            joined([arc((shift - level) / slope, 0, 2, count) for level in levels], levels)
            for shift, count in ((0, 40), (0.01, 71))
        )
        assert largest_difference(first, second) == pytest.approx(0.01, rel=0.01)


def test_a_level_that_only_one_function_reaches():
    levels = np.array([-0.3, -0.2, -0.1, 0.0])
    higher = joined([arc(0.01 - level, 0, 6) for level in levels], levels)
    lower = joined([arc(-0.02 - level, 0, 6) for level in levels[:3]], levels[:3])
    assert largest_difference(higher, lower) == pytest.approx(0.03, rel=0.02)


def lines_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        lines_of(ROWS),
        "x,y\n" + lines_of(ROWS[::-1]),
        "\ufeffX;Y\r\n" + lines_of(ROWS, ";").replace(".", ",").replace("\n", "\r\n"),
        "# from my solver\n# x y\n" + lines_of(ROWS, "  "),
        '"t","y","x","z"\n' + lines_of([7, y, x, 0] for x, y in ROWS),
        lines_of(ROWS[:20]) + "\n" + lines_of(ROWS[:18:-1]),
        lines_of(arc(1.001, 0, 2 * np.pi, 90).points[:-1]),
    ],
    ids=["bare", "reversed", "spreadsheet", "comments", "more columns", "two pieces", "beyond the wall"],
)
def test_tables_of_points(tmp_path, text):
    """The chords alone would be off by 5e-4."""
    (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
    reference = read_interface(tmp_path / "curve.csv")
    assert hausdorff_to_reference(HALF_CIRCLE, reference, SQUARE) == pytest.approx(1e-3, rel=0.02)


@pytest.mark.parametrize("suffix", [".vtu", ".stl", ".ply", ".obj", ".msh"])
def test_surface_meshes_whose_triangles_face_either_way(tmp_path, suffix):
    surface = dome(1.001, 1.0, 20)
    cells = np.where((np.arange(len(surface.cells)) % 3 == 0)[:, None], surface.cells[:, ::-1], surface.cells)
    path = tmp_path / f"dome{suffix}"
    meshio.write(path, meshio.Mesh(surface.points, [("triangle", cells.astype("i4"))]), "gmsh" * (suffix == ".msh"))
    distances = read_interface(path).signed_distance(dome(1, 0.8).points, 0)
    assert np.abs(distances) == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "", "holds no curve"),
        ("a.csv", "x,y\n0,0\n1,one\n", "line 3"),
        ("a.csv", "0,0,0,0\n", "has 4 numbers"),
        ("a.csv", "0,0\n1,inf\n", "not finite"),
        ("a.csv", "1,1\n1,1\n", "fewer than two"),
        ("a.csv", "0,0,0\n1,1,1\n2,2,3\n", "curve in space"),
        ("a.csv", lines_of(np.random.default_rng(1).permutation(ROWS)), "zigzag"),
        ("a.vtu", "no mesh", "cannot read"),
        ("a.xlsx", "PK", "cannot read"),
    ],
    ids=lambda value: value[:12],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_what_is_no_interface_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_interface(tmp_path / name)
