"""Studies against front tracking, against the user's own answer, and of the function operator."""

import numpy as np
import pytest
from jobs import final_points, table, write_case
from reference import front_tracking

import capillary_fem as cf

START, CENTRE, RADIUS = front_tracking.wall_drop(75, 45)
ARC = {
    "domain": {"shape": "disk", "cell_size": 0.08},
    "wall": {"angle": 75},
    "initial": {"level_set": f"hypot(x, y - ({CENTRE})) - {RADIUS}"},
    "time": {"step": 0.015, "end": 0.15},
    "scheme": {"order": 2},
}
CIRCLE = """
[domain]
level_set = "x^4 + y^2 - 1"
bounds = [[-1, 1], [-1, 1]]
cell_size = 0.1
[wall]
angle = 90
[initial]
level_set = "hypot(x, y) - 0.6"
[time]
step = 0.02
end = 0.04
"""
CIRCLES = CIRCLE.replace('level_set = "hypot(x, y) - 0.6"', 'function = "-3*(x^2 + y^2)"\nlevels = [-1.2, -1, -0.8]')


@pytest.mark.verify
def test_the_orders_are_those_against_front_tracking(tmp_path, figure):
    """The difference of two levels is mostly the error of the coarser."""
    curve = front_tracking.track(START, (1, 1), lambda x, y: 75 + 0 * x, 0.15, steps=800, samples=2001)
    np.savetxt(tmp_path / "tracked.csv", curve, delimiter=",")
    successive = cf.run_study(ARC, tmp_path / "out")
    referred = cf.run_study(ARC, tmp_path / "out", resume=True, reference=tmp_path / "tracked.csv")
    finals = [final_points(tmp_path / "out" / f"level_{level}") for level in range(4)]
    errors = np.array([front_tracking.distance_to_curve(points, curve).max() for points in finals])
    orders = np.log2(errors[:-1] / errors[1:])
    for name, each in (("vertices", orders), ("successive", successive["order"]), ("reference", referred["order"])):
        figure(f"orders of the arc, {name}: {each.round(2)}")
    assert successive["order"][2:] == pytest.approx(orders[:2], abs=0.2)
    assert referred["order"][1:] == pytest.approx(orders, abs=0.2)
    assert (successive["error"][1:] <= errors[:-1] + errors[1:]).all()


def test_a_table_and_a_result_folder_as_the_reference(cli, tmp_path):
    angles, radius = np.linspace(0, 2 * np.pi, 60), np.sqrt(0.36 - 0.08)
    np.savetxt("circle.csv", radius * np.c_[np.cos(angles), np.sin(angles)], delimiter=",", header="x,y")
    command = ["study", write_case(tmp_path, CIRCLE), "--out", "out", "--levels", 2]
    outcome = cli(*command, "--reference", "circle.csv")
    assert "against the reference circle.csv" in outcome.out, outcome.err
    radii = [np.hypot(*final_points(tmp_path / "out" / f"level_{level}").T) for level in range(2)]
    for row, each in zip(table("out/study.csv"), radii, strict=True):
        assert float(row["error"]) == pytest.approx(np.abs(each - radius).max(), rel=0.05)

    for reference in ("out/level_1", "out/level_1/final_interface.vtu"):
        columns = cf.run_study("case.toml", "out", levels=2, resume=True, reference=reference)
        assert columns["error"] == pytest.approx([radii[1].mean() - radii[0].min(), 0], rel=0.1, abs=1e-12)
        assert np.isnan(columns["volume_error"][0]) == reference.endswith("vtu")

    for options, message in (
        (["--reference", "out/level_1", "--overwrite"], "would replace"),
        (["--reference", "out/level_1", "--set", "time.end=0.02"], "ends at t = 0.04"),
        (["--reference", "out/level_1", "--set", "domain.axisymmetric=true"], "only one is axisymmetric"),
        (["--reference", "circle.csv", "--successive"], "--successive"),
        (["--reference", "missing.csv"], "no file or folder"),
        (["--reference", "out"], "no result folder"),
        (["--reference", "circle.csv", "--overwrite", "--set", "domain={shape='ball', cell_size=0.4}"], "a surface"),
    ):
        outcome = cli(*command, *options)
        assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert len(table("out/study.csv")) == 2


@pytest.mark.verify
def test_the_function_operator_is_measured_in_the_maximum_norm(cli, tmp_path):
    """A step takes a circle from the radius r + h/r to r. So u at r is found by going back, to u₀ = −3r²."""

    def values(radius, step):
        for _ in range(round(0.04 / step)):
            radius = radius + step / radius
        return -3 * radius**2

    command = ["study", write_case(tmp_path, CIRCLES), "--out", "out", "--set", "domain.cell_size=0.04"]
    outcome = cli(*command, "--levels", 3, "--refine", "time")
    assert "maximum norm" in outcome.out, outcome.err
    rows, smallest = table("out/study.csv"), np.sqrt(0.8 / 3 - 0.08)
    for row, step in zip(rows[1:], (0.02, 0.01), strict=True):
        assert float(row["error"]) == pytest.approx(values(smallest, step / 2) - values(smallest, step), rel=0.15)
    assert (float(rows[2]["order"]), rows[2]["norm"]) == (pytest.approx(1, abs=0.15), "maximum")

    (tmp_path / "curve.csv").write_text("0,0\n1,1\n")
    assert "needs the result folder" in cli(*command, "--reference", "curve.csv").err
    assert "other levels" in cli(*command, "initial.levels=[-1, -0.9]", "--reference", "out/level_2").err
    assert cli(*command, "--levels", 2, "--refine", "time", "--resume", "--reference", "out/level_2").status == 0
    assert float(table("out/study.csv")[1]["error"]) == pytest.approx(float(rows[2]["error"]))


@pytest.mark.verify
def test_a_count_of_levels_gives_the_same_levels_on_every_mesh(tmp_path):
    cf.run_study(
        write_case(tmp_path, CIRCLES), tmp_path / "out", levels=2, overrides={"initial.levels": 3, "time.end": 0.02}
    )
    coarse, fine = (cf.open_results(tmp_path / "out" / f"level_{level}").levels for level in range(2))
    assert list(coarse) == list(fine) == pytest.approx(-3.75 * np.array([5, 3, 1]) / 6, rel=0.01)


@pytest.mark.parametrize("mistake", [{"levels": 1}, {"levels": 2.5}, {"refine": "mesh"}, {"reference": [[0, 0]]}])
def test_mistakes_in_python(tmp_path, mistake):
    with pytest.raises(cf.InputError, match=next(iter(mistake))):
        cf.run_study(ARC, tmp_path, **mistake)
