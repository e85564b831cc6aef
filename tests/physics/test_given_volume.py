"""A start that is grown or shrunk to a given volume."""

import numpy as np
import pytest
from caps import cap, cap_radius, room, union
from cases import ball_at, last, mesh_of
from containers import write_grid
from jobs import history, run, write_case

import capillary_fem as cf

CASE = """
[domain]
shape = "rectangle"
bounds = [[-1, 1], [0, 1]]
cell_size = 0.04
[wall]
angle = 130
[initial]
set = { cap = { at = [0, 0], volume = 0.6 } }
[time]
end = 1e-4
[physics]
preserve_volume = true
volume = 0.1
"""


def radii(state, centre=0):
    return np.linalg.norm(state.interface.points - centre, axis=1)


@pytest.mark.parametrize(("start", "radius"), [(0.1, 0.9), (0.9, 0.12), (0.5, 0.5001)])
@pytest.mark.parametrize("far", [None, 0.2])
def test_a_half_disk_stays_one(start, radius, far):
    volume = np.pi * radius**2 / 2
    mesh = cf.shape_mesh("rectangle", 0.025, bounds=((-1, 1), (0, 1)), far_cell_size=far)[0]
    flow = cf.Flow(mesh, 90, preserve_volume=True, volume=volume)
    state = flow.start(ball_at((0, 0), start))
    assert state.snapshot.front.fixed_volume == volume
    assert [state.volume, flow.advance(state).volume] == pytest.approx([volume, volume], rel=1e-10)
    assert radii(state) == pytest.approx(radius, abs=0.002)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_ball_grows_in_space(axisymmetric):
    bounds = ((0, 1), (0, 1)) if axisymmetric else ((0, 1),) * 3
    mesh = cf.shape_mesh("rectangle" if axisymmetric else "box", 0.1, bounds=bounds, axisymmetric=axisymmetric)[0]
    volume = np.pi * 0.8**3 * (2 / 3 if axisymmetric else 1 / 6)
    flow = cf.Flow(mesh, 90, preserve_volume=True, volume=volume, axisymmetric=axisymmetric)
    state = flow.start(ball_at((0,) * len(bounds), 0.4))
    assert state.volume == pytest.approx(volume, rel=1e-10)
    assert radii(state) == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("left", [-1, 0])
def test_a_drop_that_overhangs_stays_on_its_wall(left):
    volume = 0.1 * (1 - left) / 2
    flow = cf.Flow(room(0.02, (left, 1), (0, 1.2)), 150, preserve_volume=True, volume=volume)
    state = flow.start(ball_at((0, 0.433), 0.5))
    assert state.contact.points[:, 0].max() == pytest.approx(cap_radius(150, 0.1) / 2, rel=0.3)


def test_a_line_on_an_edge_moves_little_for_a_little_volume():
    pedestal = {"pedestal": {"box": {"bounds": [[-1, 1], [-2, 0]]}}}
    mesh = cf.shape_mesh("rectangle", 0.05, bounds=[[0, 2], [-1, 1.5]], obstacles=pedestal)[0]
    flow = cf.Flow(mesh, 90, preserve_volume=True, volume=np.pi / 4 * 1.03**2)
    state = flow.start(lambda points: np.maximum(np.hypot(*points.T) - 1, -points[:, 1] - 1e-9))
    assert -0.03 - 0.05 < state.contact.points[:, 1].min() <= 0


def test_a_level_rises_until_the_container_is_nearly_full():
    flow = cf.Flow(room(0.04, (0, 1), (0, 1)), 90, preserve_volume=True, volume=0.9)
    assert flow.start(lambda points: points[:, 1] - 0.1).interface.points[:, 1] == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize("factor", [0.2, 3])
def test_each_drop_changes_by_the_same_factor(factor):
    volumes = factor * np.pi / 2 * np.array([0.3, 0.5]) ** 2
    flow = cf.Flow(room(0.04, (-1.6, 2), (0, 1)), 90, preserve_volume="each", volume=volumes.sum())
    state = flow.start(union(cap(90, 0.3, -0.9), cap(90, 0.5, 0.9)))
    assert state.volume == pytest.approx(volumes.sum(), rel=1e-10)
    assert [drop.volume for drop in flow.advance(state).drops] == pytest.approx(volumes, rel=1e-4)


@pytest.mark.parametrize("kept", [True, "each"])
def test_drops_that_grow_together_are_warned_of(kept):
    flow = cf.Flow(room(0.04, (-1.6, 2), (0, 1)), 90, preserve_volume=kept, volume=1.5)
    with pytest.warns(cf.CapillaryWarning, match="the start merged"):
        state = flow.start(union(cap(90, 0.3, -0.4), cap(90, 0.4, 0.5)))
    assert (state.components, state.volume) == (1, pytest.approx(1.5, rel=1e-10))


def test_hysteresis_holds_the_line_where_the_grown_start_has_it():
    flow = cf.Flow(room(0.04, (-1, 1), (0, 1)), advancing=110, receding=70, preserve_volume=True, volume=np.pi * 0.18)
    state = last(flow.run(cap(90, 0.3, 0), 0.05))
    assert np.abs(state.contact.points[:, 0]) == pytest.approx([0.6, 0.6], abs=1e-3)


@pytest.mark.parametrize(("volume", "words"), [(2, "does not fit"), (1.9999, "no bubble"), (1e-4, "too small")])
def test_a_volume_without_room_is_refused_by_all(volume, words, cli, tmp_path):
    flow = cf.Flow(room(0.04, (-1, 1), (0, 1)), 90, preserve_volume=True, volume=volume)
    with pytest.raises(cf.InputError, match=words):
        flow.start(cap(90, 0.5, 0))
    case = write_case(tmp_path, CASE.replace("cap = { at = [0, 0], volume", "ball = { center = [0, 0], radius"))
    outcome = cli("check", case, "--set", f"physics.volume={volume}")
    assert outcome.status == 2 and "physics.volume" in outcome.err and words in outcome.err


def test_a_drop_too_small_for_the_mesh_is_refused_by_all(cli, tmp_path):
    flow = cf.Flow(room(0.04, (-1, 1), (0, 1)), 90, preserve_volume="each", volume=0.03)
    with pytest.raises(cf.InputError, match="smallest drop"):
        flow.start(union(cap(90, 0.15, -0.7), cap(90, 0.5, 0.3)))
    start = 'level_set = "min(sqrt((x + 0.7)^2 + y^2) - 0.15, sqrt((x - 0.3)^2 + y^2) - 0.5)"'
    text = CASE.replace("set = { cap = { at = [0, 0], volume = 0.6 } }", start).replace("true", '"each"')
    assert "smallest drop" in cli("check", write_case(tmp_path, text), "--set", "physics.volume=0.03").err


def test_a_start_cannot_grow_out_of_its_piece_of_the_container(tmp_path):
    path = tmp_path / "two.msh"
    write_grid(path, np.linspace(0, 2.2, 45), np.linspace(0, 1, 21), keep=lambda x, y: abs(x - 1.1) > 0.1)
    with pytest.raises(cf.InputError, match="cannot be brought to"):
        cf.Flow(cf.file_mesh(path)[0], 90, preserve_volume=True, volume=1.5).start(ball_at((0, 0), 0.5))


def test_a_volume_must_be_kept():
    with pytest.raises(cf.InputError, match="needs preserve_volume"):
        cf.Flow(mesh_of("disk", 0.2), 90, volume=1)


@pytest.mark.parametrize(
    "settings", [(), ("--set", "domain.far_cell_size=0.2", "--set", 'physics.preserve_volume="each"')]
)
def test_a_cap_keeps_its_angle(settings, cli, tmp_path):
    cli("run", write_case(tmp_path, CASE), "--out", tmp_path / "out", *settings)
    rows = history(tmp_path / "out")
    assert rows["volume"] == pytest.approx(0.1, rel=1e-10)
    assert rows["interface_area"][0] == pytest.approx(2 * np.radians(130) * cap_radius(130, 0.1), rel=1e-3)


@pytest.mark.verify
@pytest.mark.parametrize(("height", "radius", "volume"), [(0, 0.1, 1.0), (0.3, 0.5, 0.05)])
def test_two_ranks_on_a_following_mesh_give_the_same_start(height, radius, volume, cli, tmp_path):
    start = f"ball = {{ center = [0, {height}], radius = {radius} }}"
    case = write_case(tmp_path, CASE.replace("cap = { at = [0, 0], volume = 0.6 }", start))
    values = (
        f"physics.volume={volume}",
        "domain.cell_size=0.02",
        "domain.far_cell_size=0.16",
        "physics.preserve_volume=each",
    )
    settings = [word for each in values for word in ("--set", each)]
    cli("run", case, "--out", tmp_path / "one", *settings)
    run("run", case, "--out", tmp_path / "two", *settings, ranks=2)
    one, two = history(tmp_path / "one"), history(tmp_path / "two")
    assert two["volume"] == pytest.approx(volume, rel=1e-10)
    assert two["wetted_area"][0] == pytest.approx(one["wetted_area"][0], rel=1e-6)
