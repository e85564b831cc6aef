"""Running a case, opening its results and drawing, from Python."""

import signal
import tomllib

import jobs
import matplotlib
import numpy as np
import pytest
from cases import ball_at, mesh_of
from matplotlib.figure import Figure

import capillary_fem as cf
from capillary_fem.case.identity import changes

DISK = {
    "domain": {"shape": "disk", "cell_size": 0.08},
    "wall": {"angle": 90},
    "initial": {"set": {"ball": {"center": np.zeros(2), "radius": 0.3}}},
    "time": {"step": 0.005, "end": 0.03},
    "scheme": {"order": 2},
}


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    return cf.run_case(DISK, tmp_path_factory.mktemp("disk"), overrides={"initial.set.ball.radius": 0.7})


def test_results_are_arrays(disk):
    assert disk.summary["status"] == "finished"
    assert disk.history["volume"] == pytest.approx(np.pi * (0.49 - 2 * disk.times), rel=1e-3)
    for index, square in ((0, 0.49), (-1, 0.43)):
        assert np.linalg.norm(disk.interface(index).points, axis=1) == pytest.approx(np.sqrt(square), abs=3e-4)
    assert DISK["initial"]["set"]["ball"]["radius"] == 0.3


def test_a_file_a_dict_and_the_command_agree(cli, tmp_path):
    handler, steps = signal.getsignal(signal.SIGINT), []
    cf.run_case(jobs.write_case(tmp_path), out="file", overrides={"time.end": 0.02})
    cf.run_case("case.toml", out="file", resume=True, observe=lambda state: steps.append(state.step))
    cf.run_case(tomllib.loads(jobs.DROP), "dict")
    assert (steps, signal.getsignal(signal.SIGINT)) == (list(range(4, 11)), handler)
    cli("run", "case.toml", "--out", "command")
    for folder in ("file", "dict"):
        jobs.assert_same_history(folder, "command", 1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "is not empty"),
        ({"resume": True, "overwrite": True}, "not both"),
        ({"overrides": {"wall.angel": 70}}, "Did you mean wall.angle"),
        ({"overrides": ["wall.angle=70"]}, "overrides must be a dict"),
    ],
)
def test_mistakes_lose_nothing(disk, arguments, message):
    with pytest.raises(cf.InputError, match=message):
        cf.run_case(DISK, disk.folder, **arguments)
    assert cf.open_results(disk.folder).summary == disk.summary


def test_results_open_and_draw_without_firedrake(disk, tmp_path):
    script = "import sys; sys.modules['firedrake'] = None\nimport capillary_fem as cf\n"
    script += "results = cf.open_results(sys.argv[1]); cf.plot(results); print(len(results.history['time']))"
    assert jobs.run_python(jobs.write_case(tmp_path, script, "open.py"), disk.folder).split() == ["7"]


def test_plot_draws_in_the_users_units_and_keeps_the_style(disk):
    settings, tiny = dict(matplotlib.rcParams), mesh_of("disk", 1e-5, radius=1e-4)
    functions = cf.FunctionFlow(tiny, 90, 1e-11, levels=[-6e-5, -5e-5]).start(lambda p: -ball_at(0, 0)(p))
    for subject, radius in ((cf.Flow(tiny, 90).start(ball_at(0, 6e-5)), 6e-5), (functions, 6e-5), (disk, 0.43**0.5)):
        axes = Figure().subplots()
        assert cf.plot(subject, ax=axes) is axes
        drawn = np.concatenate(axes.collections[-1].get_segments())
        assert np.linalg.norm(drawn, axis=1).max() == pytest.approx(radius, rel=1e-3)
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("projection", [None, "3d"])
def test_plot_draws_a_3d_state(tmp_path, projection):
    axes = Figure().add_subplot(projection=projection)
    cf.plot(cf.Flow(mesh_of("ball", 0.15, radius=1), 90).start(ball_at(0, 0.7)), axes).figure.savefig(
        tmp_path / "a.png"
    )
    red, _, blue, _ = matplotlib.image.imread(tmp_path / "a.png").T
    assert np.mean(blue > red + 0.15) > 0.02


def test_a_key_that_is_newer_than_a_checkpoint_counts_at_its_default():
    assert changes({}, {"scheme.band": True, "physics.forcing": 0.0}) == []
    assert changes({}, {"scheme.band": False}) == ["scheme.band was not set and is now False"]
