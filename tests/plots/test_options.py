"""The options of `plot`, and the picture of a study."""

import re

import numpy as np
import pytest
from made_up_runs import falling_level, sphere, write_run
from matplotlib.figure import Figure
from PIL import Image

import capillary_fem as cf
from capillary_fem.plots import Options, style
from capillary_fem.plots.convergence import convergence_figure
from capillary_fem.plots.flow import flow_figure, view_figure
from capillary_fem.results.folder import clear_results


@pytest.fixture
def shrinking(tmp_path):
    frames = [(t, 1, sphere(0.8 - t / 10, above=0)) for t in range(6)]
    return cf.open_results(write_run(tmp_path / "run", sphere(1), frames, "steady"))


def titles(figure):
    return [axes.get_title() for axes in figure.axes] + [text.get_text() for text in figure.texts]


def test_frames_and_times_choose_the_panels_and_no_time_is_given_twice(shrinking):
    assert titles(flow_figure(shrinking, Options.of(frames=2))) == ["t = 0", "at rest by t = 5"]
    assert titles(flow_figure(shrinking, Options.of(times="3.2,1"))) == ["t = 1", "t = 3"]
    assert len(flow_figure(shrinking, Options.of(frames=5)).axes) == 5
    assert (
        titles(view_figure(shrinking)) == titles(flow_figure(shrinking, Options.of(frames=1))) == ["at rest by t = 5"]
    )


def test_the_view_turns_the_picture(shrinking):
    """A contact circle is round from the top, and a line from the front."""

    def extents(view):
        axes = cf.plot(shrinking, Figure().add_subplot(), view=view)
        lines = [each for each in axes.collections if (each.get_gid() or "").startswith("contact")]
        return np.ptp(np.concatenate([segment for each in lines for segment in each.get_segments()]), axis=0)

    assert extents("top") == pytest.approx([0.3, 0.3], abs=0.02)
    assert extents((-90, 0)) == pytest.approx([0.3, 0], abs=0.03)


def test_size_and_format(cli, tmp_path):
    folder = falling_level(tmp_path / "run")
    assert cli("plot", folder, "--size", "85mm", "--format", "pdf,svg", "--frames", 3).status == 0
    assert {path.name for path in folder.glob("[fh]*.???")} - {"history.csv"} == {
        f"{name}.{kind}" for name in ("flow", "history") for kind in ("pdf", "svg")
    }
    for name in ("flow.pdf", "history.pdf"):
        width = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", (folder / name).read_bytes())[1]
        assert float(width) == pytest.approx(85 / 25.4 * 72, abs=0.01)
    assert cli("plot", folder, "--size", "4x3", "--dpi", 100, "--format", "png").status == 0
    with Image.open(folder / "flow.png") as image:
        assert image.size == (400, 300)
        assert np.asarray(image.convert("L"))[[0, -1]].min() == 255  # nothing is cut off
    clear_results(folder)
    assert not list(folder.glob("*.svg"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--view", "-60,20"], "is plane"),
        (["--view", "20"], "azimuth and an elevation"),
        (["--size", "800x600"], "1200x900px"),
        (["--size", "30", "--dpi", "1000"], "pixels across"),
        (["--format", "docx"], "png, pdf, svg"),
        (["--times", "7"], "not within the run"),
        (["--times", "0", "--frames", "2"], "one of them"),
        (["--frames", "100000"], "from 1 to 100"),
    ],
)
def test_wrong_options_draw_nothing(cli, tmp_path, options, message):
    outcome = cli("plot", falling_level(tmp_path / "run"), *options)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not list(tmp_path.glob("run/*.png"))


def test_a_study_s_picture_has_slopes_and_no_text_among_its_lines():
    with style.house_style():
        curves = {"error": [None, 8e-4, 2e-4, 1e-4], "volume error": [None] * 4}
        figure = convergence_figure([0.08, 0.04, 0.02, 0.01], curves, "size", "error")
        figure.canvas.draw()
    (axes,) = figure.axes
    slopes = {line.get_label(): np.diff(np.log(line.get_xydata()[[0, -1]]), axis=0)[0] for line in axes.lines}
    assert {label: rise / run for label, (run, rise) in slopes.items()} == pytest.approx(
        {"error: orders 2.00, 1.00": 1.5, "slope 1": 1, "slope 2": 2}
    )
    assert not axes.texts and not axes.get_legend().get_window_extent().overlaps(axes.bbox)
