"""The Python API names what is wrong with its arguments."""

import firedrake as fd
import numpy as np
import pytest
from cases import ball_at

import capillary_fem as cf


@pytest.fixture(scope="module")
def square():
    return fd.UnitSquareMesh(40, 40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"angle": 180}, "between 0° and 180°"),
        ({"angle": lambda points: 180 * points[:, 0]}, "between 0° and 180°"),
        ({"angle": "60"}, "angle must be a number"),
        ({"angle": {7: 60, "default": 90}}, r"markers are \[1, 2, 3, 4\]"),
        ({"angle": {1: 60}}, "needs a 'default'"),
        ({"step": 0}, "step must be a positive number"),
        ({"order": 3}, "order must be 1 or 2"),
        ({"gravity": (0, 0, -1)}, "gravity must be 2 finite numbers"),
        ({"petsc_options": {"ksp_type": "no_such"}}, "no_such"),
        ({"gravity": "down"}, "gravity must be 2 finite numbers"),
        ({"preserve_volume": "false"}, "preserve_volume must be True or False"),
        ({"band": "no"}, "band must be True or False"),
        ({"forcing": lambda points: 1}, "forcing must be a function of an array of points and the time"),
        ({"time": 0.0}, "time must be the Constant"),
        ({"petsc_options": {"pc_type": "python", "pc_python_type": "firedrake.AssembledPC"}}, "needs a mesh"),
        ({"petsc_options": {"pc_type": "python", "pc_python_type": "no_such.PC"}}, "No module named 'no_such'"),
        ({"petsc_options": {"snes_type": "aspin"}}, "needs a mesh"),
        ({"petsc_options": "-ksp_type cg"}, "petsc_options must be a dict"),
        ({"mesh": "quadrilaterals"}, "triangles or tetrahedra"),
        ({"mesh": "sphere"}, "surface in 3D"),
        ({"mesh": "periodic"}, "periodic"),
    ],
)
def test_wrong_arguments_are_named(square, arguments, message):
    meshes = {
        None: lambda: square,
        "quadrilaterals": lambda: fd.UnitSquareMesh(2, 2, quadrilateral=True),
        "sphere": fd.UnitIcosahedralSphereMesh,
        "periodic": lambda: fd.PeriodicUnitSquareMesh(4, 4),
    }
    with pytest.raises(cf.InputError, match=message):
        cf.Flow(**{"angle": 90, "step": 0.01, **arguments, "mesh": meshes[arguments.get("mesh")]()})


def test_wrong_ufl_is_named(square):
    x, y = fd.SpatialCoordinate(square)
    with pytest.raises(cf.InputError, match="between 0° and 180°"):
        cf.Flow(square, 180 * x, 0.01)
    flow = cf.Flow(square, 90, 0.01)
    other = fd.SpatialCoordinate(fd.UnitSquareMesh(2, 2))[0]
    for level_set, message in [
        (fd.ln(x), "not finite"),
        (y, "no interface"),
        (x - 2, "no interface"),
        (other, "another"),
    ]:
        with pytest.raises(cf.InputError, match=message):
            flow.start(level_set)


def test_an_unresolved_function_gets_a_warning(square):
    x, y = fd.SpatialCoordinate(square)
    with pytest.warns(cf.CapillaryWarning, match="does not resolve"):
        cf.Flow(square, 90, 0.01).start(fd.tanh(1000 * (x**2 + y**2 - 0.4)))


@pytest.mark.parametrize(
    ("level_set", "message"),
    [
        (lambda points: points[:, 0] < 0.4, "True and False"),  # it would give the complement
        (lambda points: np.emath.sqrt(points[:, 0] - 0.4), "real numbers"),
        (lambda x, y: x - y, "a function of an array of points"),
    ],
)
def test_wrong_functions_are_named(square, level_set, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Flow(square, 90, 0.01).start(level_set)


def test_wrong_states_levels_and_ends_are_named(square):
    x, _ = fd.SpatialCoordinate(square)
    for flow in (cf.Flow(square, 90, 0.001), cf.FunctionFlow(square, 90, 0.001, levels=2)):
        with pytest.raises(cf.InputError, match="state must be a"):
            flow.advance(x)
        with pytest.raises(cf.InputError, match="before the initial state's time"):
            flow.run(flow.advance(flow.start(x - 0.4)), 0.0005)
    with pytest.raises(cf.InputError, match="levels must be"):
        cf.FunctionFlow(square, 90, 0.001, levels="a")
    with pytest.raises(cf.InputError, match="none lies inside the range"):
        cf.FunctionFlow(square, 90, 0.001, levels=[5, 6]).start(x)


@pytest.mark.parametrize("angle", [np.pi / 3, {1: np.pi / 3, "default": 90}])
def test_radians_get_a_warning(square, angle):
    with pytest.warns(cf.CapillaryWarning, match="1.047 radians are 60 degrees"):
        cf.Flow(square, angle, 0.01)


def test_a_step_that_removes_the_interface_at_once_gets_a_warning(square):
    flow = cf.Flow(square, 60, 1.0)
    with pytest.warns(cf.CapillaryWarning, match="a smaller step may have another outcome"):
        flow.advance(flow.start(ball_at(0, 0.5)))


def test_a_function_is_never_called_without_points(square):
    angle = np.vectorize(lambda point: 60, signature="(d)->()")
    flow = cf.Flow(square, {1: 90, 2: 90, 3: angle, 4: 90, "default": angle}, 0.01)
    assert sorted(flow.start(ball_at(0, 0.5)).contact.prescribed_angles) == [60, 90]


def test_a_start_that_fills_one_piece_and_misses_another():
    wall = {"wall": {"box": {"bounds": [[-0.2, 0.2], [-1, 2]]}}}
    mesh, _ = cf.shape_mesh("rectangle", 0.2, bounds=[[-1, 1], [0, 1]], obstacles=wall)
    with pytest.raises(cf.InputError, match="fills some separate pieces"):
        cf.Flow(mesh, 70).start(lambda points: points[:, 0])
