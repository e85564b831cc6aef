from dataclasses import replace
from math import pi

import meshio
import numpy as np
import pytest
from mesh_samples import SQUARE, SQUARE_CELLS, assert_valid, mesh_of, qualities, through_file

from capillary_fem.geometry.axis import whole_section
from capillary_fem.geometry.topology import cell_volumes, volume
from capillary_fem.meshing.curved.lagrange import evaluate, flat_nodes, lattice
from capillary_fem.meshing.curved.round_walls import with_round_walls
from capillary_fem.meshing.reading import read_mesh
from capillary_fem.meshing.refinement.uniform import HELD_BACK_NOTE, refine
from capillary_fem.meshing.shapes.catalogue import shape_mesh, shape_volume
from capillary_fem.meshing.with_gmsh.model import generated_mesh, gmsh_model, mesh_options


def radii(points):
    return np.linalg.norm(points, axis=-1)


# Keys, and a function that is 1 on the wall.
SHAPES = {
    "disk": ({"radius": 2}, lambda p: radii(p) / 2),
    "ellipse": ({"semi_axes": [1, 8]}, lambda p: radii(p / [1, 8])),
    "superellipse": ({"semi_axes": [2, 1], "exponent": 12}, lambda p: np.linalg.norm(p / [2, 1], 12, axis=1)),
    "stadium": ({"radius": 1, "length": 3}, lambda p: np.hypot((abs(p[:, 0]) - 1.5).clip(0), p[:, 1])),
    "rectangle": ({"bounds": [[1, 3], [-1, 2]]}, lambda p: (abs(p - [2, 0.5]) / [1, 1.5]).max(1)),
    "ball": ({"radius": 1}, radii),
    "ellipsoid": ({"semi_axes": [1.5, 1, 0.6]}, lambda p: radii(p / [1.5, 1, 0.6])),
    "cylinder": ({"radius": 1, "height": 1}, lambda p: np.maximum(radii(p[:, :2]), 2 * abs(p[:, 2]))),
    "box": ({"bounds": [[0, 1], [0, 2], [0, 3]]}, lambda p: abs(p / [0.5, 1, 1.5] - 1).max(1)),
}


def wall_samples(mesh):
    return evaluate(mesh.wall_nodes, lattice(mesh.dimension, 7) / 7).reshape(-1, mesh.dimension)


def assert_second_order(mesh, exact):
    once = refine(mesh)
    twice = refine(once)
    assert_valid(once)
    assert cell_volumes(twice).min() > 0
    assert (volume(once) - exact) / (volume(twice) - exact) == pytest.approx(4, rel=0.1)
    return twice


def meshed(build, dimension, cell_size, curved=True):
    with gmsh_model(mesh_options(cell_size, dimension)) as model:
        build(model.occ)
        model.occ.synchronize()
        return generated_mesh(model, dimension, curved)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_coarsest_curved_shape_refines_onto_its_wall(shape):
    keys, gauge = SHAPES[shape]
    mesh = shape_mesh(shape, 100, curved=True, **keys)
    is_flat = shape in ("box", "rectangle")
    fine = refine(refine(mesh)) if is_flat else assert_second_order(mesh, shape_volume(shape, **keys))
    assert gauge(fine.points[np.unique(fine.wall)]) == pytest.approx(1, abs=1e-14 if is_flat else 2e-5)
    assert qualities(fine).min() > 0.4 * qualities(mesh).min()
    assert fine.notes == ()


@pytest.mark.parametrize("shape", ["disk", "cylinder"])
def test_nodes_change_no_vertex_of_a_usual_mesh(shape):
    plain, curved = (shape_mesh(shape, 0.3, curved=curved, **SHAPES[shape][0]) for curved in (False, True))
    assert plain.wall_nodes is None
    assert np.array_equal(plain.points, curved.points) and np.array_equal(plain.cells, curved.cells)


def test_a_section_keeps_its_axis_and_its_round_wall():
    section = shape_mesh("disk", 0.3, axisymmetric=True, curved=True, radius=1)
    for mesh in (section, with_round_walls(replace(section, wall_nodes=None))):
        x, y = refine(mesh).points[np.unique(refine(mesh).wall)].T
        assert np.hypot(x, y)[x != 0] == pytest.approx(1, abs=1e-7)
    assert_second_order(whole_section(section)[0], pi)


@pytest.mark.parametrize("dimension", [2, 3])
def test_gmsh_gives_nodes_and_entities_of_a_hole(dimension):
    def build(occ):
        if dimension == 2:
            occ.cut([(2, occ.addRectangle(-1, -1, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, 0.7, 0.7))])
        else:
            occ.cut([(3, occ.addBox(-1, -1, -1, 2, 2, 2))], [(3, occ.addSphere(0, 0, 0, 0.7))])

    mesh, entities = meshed(build, dimension, 0.28)
    on_hole = radii(mesh.points[mesh.wall]).max(axis=1) < 0.8
    assert len(set(entities[on_hole])) == 1 and len(set(entities[~on_hole]) - set(entities[on_hole])) == 2 * dimension
    assert radii(mesh.wall_nodes[on_hole]) == pytest.approx(0.7)
    assert_second_order(mesh, 4 - pi * 0.7**2 if dimension == 2 else 8 - 4 * pi / 3 * 0.7**3)


def test_the_cusps_between_touching_disks_need_no_holding_back():
    def build(occ):
        occ.cut([(2, occ.addRectangle(-2, -2, 0, 4, 4))], [(2, occ.addDisk(0, y, 0, 0.8, 0.8)) for y in (-0.8, 0.8)])

    assert assert_second_order(meshed(build, 2, 0.3)[0], 16 - 2 * pi * 0.64).notes == ()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_wild_wall_flattens_no_cell(dimension, seed):
    mesh = shape_mesh("rectangle" if dimension == 2 else "box", 0.5, bounds=[[0, 1]] * dimension)
    waves = np.random.default_rng(seed).normal(size=(dimension, dimension))
    nodes = flat_nodes(mesh.points[mesh.wall])
    fine = refine(replace(mesh, wall_nodes=nodes + 0.3 * np.sin(9 * nodes @ waves)))
    shares = cell_volumes(fine).reshape(len(mesh.cells), -1) / cell_volumes(mesh)[:, None] * 2**dimension
    assert shares.min() >= 0.3
    assert refine(fine).notes == (HELD_BACK_NOTE,)


@pytest.mark.parametrize("shape", ["disk", "stadium", "rectangle", "ball", "cylinder", "box"])
def test_circles_spheres_cylinders_and_flat_faces_are_recovered(shape):
    keys, gauge = SHAPES[shape]
    mesh = with_round_walls(shape_mesh(shape, 0.3, **keys))
    assert gauge(wall_samples(mesh)) == pytest.approx(1, abs=1e-14 if shape in ("box", "rectangle") else 1e-5)
    if shape in ("stadium", "cylinder"):
        assert_second_order(mesh, shape_volume(shape, **keys))


def test_the_recovered_wall_of_a_torus_is_far_nearer_than_its_facets():
    def gaps(points):
        return abs(np.hypot(radii(points[:, :2]) - 1, points[:, 2]) - 0.5)

    mesh, _ = meshed(lambda occ: occ.addTorus(0, 0, 0, 1, 0.5), 3, 0.15, curved=False)
    assert gaps(wall_samples(with_round_walls(mesh))).max() < gaps(mesh.points[mesh.wall].mean(axis=1)).max() / 10


def test_long_facets_in_single_precision_give_round_sides_and_flat_faces(tmp_path):
    """A tilted prism over a stadium, with vertices on its rims alone, as in an STL file."""
    angles = np.linspace(-pi / 2, pi / 2, 13)
    cap = np.column_stack([1.5 + np.cos(angles), np.sin(angles)])
    section, ring = np.concatenate([cap, -cap, [[0, 0]]]), np.arange(26)
    triangles = np.column_stack([ring, np.roll(ring, -1), np.full(26, 26)])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    points = np.concatenate([np.insert(section, 2, z, axis=1) for z in (-10, 10)]) @ turn
    mesh = through_file(tmp_path, points.astype(np.float32), [("wedge", np.hstack([triangles, triangles + 27]))])
    samples = wall_samples(with_round_walls(mesh)) @ turn.T
    assert np.maximum(SHAPES["stadium"][1](samples), abs(samples[:, 2]) / 10) == pytest.approx(1, abs=2e-5)


@pytest.mark.parametrize("name", ["ball.msh", "ball.vtu", "ball.inp"])
def test_second_order_files_give_their_nodes_only_when_asked(tmp_path, name):
    with gmsh_model(mesh_options(0.5, 3) | {"Mesh.ElementOrder": 2}) as model:
        import gmsh

        model.occ.addSphere(0, 0, 0, 1)
        model.occ.synchronize()
        model.addPhysicalGroup(3, [1])
        model.mesh.generate(3)
        gmsh.write(str(tmp_path / name.replace("vtu", "msh")))
    if name.endswith("vtu"):
        source = meshio.read(tmp_path / "ball.msh", "gmsh")
        meshio.write(tmp_path / name, meshio.Mesh(source.points, source.cells))
    mesh = read_mesh(tmp_path / name)
    assert volume(refine(mesh)) == pytest.approx(volume(mesh))
    assert with_round_walls(mesh).wall_nodes.shape[1] == 6
    fine = refine(with_round_walls(mesh))
    assert radii(fine.points[np.unique(fine.wall)]) == pytest.approx(1, abs=1e-10)


def test_a_quadratic_hexahedron_gives_the_diagonals_of_its_faces(tmp_path):
    corners = np.array([[*xy, z] for z in (0, 1) for xy in SQUARE])
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
    points = np.concatenate([corners, corners[edges, :].mean(axis=1)])
    points[:, 2] += 0.2 * points[:, 0] ** 2
    mesh = through_file(tmp_path, points, [("hexahedron20", [np.arange(20)])])
    x, y, z = wall_samples(with_round_walls(mesh)).T
    assert abs(np.array([x, y, z - 0.2 * x**2]) - 0.5).max(axis=0) == pytest.approx(0.5)


def test_a_wall_of_corners_alone_stays_as_it_is():
    for mesh in (mesh_of(SQUARE, SQUARE_CELLS), mesh_of(np.eye(4, 3), [[0, 1, 2, 3]])):
        assert np.array_equal(refine(with_round_walls(mesh)).points, refine(mesh).points)
