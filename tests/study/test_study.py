import matplotlib
import numpy as np
import pytest
from cases import PROBLEMS
from jobs import DROP, ROOT, final_points, history, table, write_case

EXACT = """
[domain]
{domain}
[wall]
angle = {angle}
[exact]
{exact}
[time]
step = {step}
end = {end}
[scheme]
order = {order}
"""
SQUARE = 'shape = "rectangle"\nbounds = [[-1, 1], [-1, 1]]\ncell_size = 0.1'
CIRCLE = EXACT.format(
    domain=SQUARE, angle=90, exact='solution = "sphere"\ncenter = [0, 0]\nradius = 0.7', step=0.01, end=0.1, order=1
)
RESTING = "[physics]\npreserve_volume = true\n[initial]\nset.ball = { center = [0, -1], radius = 0.6 }\n"


def study(cli, tmp_path, text, *options):
    outcome = cli("study", write_case(tmp_path, text), "--out", "out", *options)
    assert outcome.status == 0, outcome.err
    return outcome, table(tmp_path / "out" / "study.csv")


def test_errors_against_an_exact_solution_and_the_reports(cli, tmp_path):
    outcome, rows = study(cli, tmp_path, CIRCLE, "--levels", 3)
    assert "against the exact sphere" in outcome.out
    assert ",".join(rows[0]).startswith("level,cell_size,step,vertices,error,order,seconds")
    assert [(float(row["cell_size"]), float(row["step"])) for row in rows] == [
        (0.1, 0.01),
        (0.05, 0.005),
        (0.025, 0.0025),
    ]
    for level, row in enumerate(rows):
        folder = tmp_path / "out" / f"level_{level}"
        distance = np.abs(PROBLEMS["circle"].distance(final_points(folder))).max()
        assert float(row["error"]) == pytest.approx(distance, rel=0.02)
        assert float(row["volume_error"]) == pytest.approx(abs(history(folder)["volume"][-1] - np.pi * 0.29))
    assert rows[0]["order"] == ""
    assert float(rows[2]["order"]) == pytest.approx(1, abs=0.1)
    assert f"{float(rows[2]['error']):.2e}" in (tmp_path / "out" / "study.md").read_text()
    assert (tmp_path / "out" / "study.tex").read_text().count(r"\\") == 4
    assert (tmp_path / "out" / "study.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("domain", "angle", "exact", "end", "extra", "limit"),
    [
        (SQUARE, "{ left = 50, right = 50, default = 90 }", "soliton", 0.2, "", 2e-4),
        (
            'shape = "cylinder"\nradius = 1\nheight = 1.6\ncell_size = 0.25',
            "{ side = 120, default = 90 }",
            "bowl",
            0.1,
            "",
            6e-3,
        ),
        ('shape = "disk"\ncell_size = 0.1', 110, "cap", 0.8, RESTING, 6e-4),
        (SQUARE, "{ bottom = 70, default = 90 }", "cap", 0.8, RESTING, 6e-4),
    ],
    ids=["soliton", "bowl", "cap in a disk", "cap on a plane"],
)
def test_the_scheme_converges_to_each_exact_solution(cli, tmp_path, domain, angle, exact, end, extra, limit):
    text = EXACT.format(domain=domain, angle=angle, exact=f'solution = "{exact}"', step=0.02, end=end, order=2)
    _, rows = study(cli, tmp_path, text + extra, "--levels", 2)
    assert float(rows[1]["error"]) < min(limit, 0.6 * float(rows[0]["error"]))


@pytest.mark.parametrize(
    ("refine", "override", "halved", "order"),
    [("time", "domain.cell_size=0.04", "step", 1), ("epsilon", "scheme.epsilon=0.1", "epsilon", 2)],
)
def test_successive_levels_in_one_parameter(cli, tmp_path, refine, override, halved, order):
    outcome, rows = study(cli, tmp_path, CIRCLE, "--levels", 3, "--refine", refine, "--successive", "--set", override)
    assert "between successive levels" in outcome.out
    assert len({row["vertices"] for row in rows}) == 1
    assert float(rows[2][halved]) == float(rows[0][halved]) / 4
    assert rows[0]["error"] == ""
    assert float(rows[2]["order"]) == pytest.approx(order, abs=0.2)


def test_a_mesh_file_is_refined_with_a_word_on_its_wall(cli, tmp_path):
    text = DROP.replace('shape = "disk"\ncell_size = 0.08', f'mesh = "{ROOT / "meshes" / "egg.msh"}"')
    outcome, rows = study(cli, tmp_path, text, "--levels", 2, "--refine", "space")
    assert "wall's shape is not refined" in outcome.out
    assert rows[0]["step"] == rows[1]["step"]
    assert float(rows[1]["cell_size"]) == pytest.approx(float(rows[0]["cell_size"]) / 2)
    assert float(rows[1]["error"]) < 2e-3


def test_finished_levels_survive_and_are_not_run_again(cli, tmp_path):
    study(cli, tmp_path, CIRCLE, "--levels", 2)
    assert cli("study", "case.toml", "--out", "out", "--levels", 3).status == 2
    assert cli("study", "case.toml", "--out", "out", "--levels", 3, "--resume", "--max-walltime", "0.001").status == 75
    assert len(table(tmp_path / "out" / "study.csv")) == 2
    assert cli("study", "case.toml", "--out", "out", "--resume", "--refine", "time").status == 2
    assert cli("study", "case.toml", "--out", "out", "--overwrite", "--set", "wall.angle.tpo=50").status == 2
    assert len(table(tmp_path / "out" / "study.csv")) == 2
    outcome, rows = study(cli, tmp_path, CIRCLE, "--levels", 3, "--resume")
    assert "level 1:" not in outcome.out
    assert float(rows[2]["order"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["initial.level_set=hypot(x, y) - 0.6"], "only one holds the point"),
        (["exact.center=[0, -1]", "wall.angle=60"], "wall.angle is 60"),
        (["exact.center=[0, -1.02]"], "not a plane through its centre"),
        (["exact={solution='soliton'}", "wall.angle=135", "time.end=0.8"], "touches the container's bottom"),
        (["physics.forcing=1"], "neither forcing nor gravity"),
        (["time.end=0.3"], "has vanished"),
        (["limits.cells=5000"], "level 2 of --levels 4"),
    ],
)
def test_a_study_that_would_mislead_is_refused(cli, tmp_path, overrides, message):
    outcome = cli("study", write_case(tmp_path, CIRCLE), "--out", "out", "--set", *overrides)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_cap_that_is_not_at_rest_gets_a_warning(cli, tmp_path):
    text = EXACT.format(domain=SQUARE, angle=60, exact='solution = "cap"', step=0.01, end=0.02, order=2) + RESTING
    outcome, _ = study(cli, tmp_path, text, "--levels", 2)
    assert "still moves" in outcome.err


def test_the_picture_has_the_house_style_whatever_the_user_s_settings(cli, tmp_path):
    pictures = []
    for settings in ({}, {"text.usetex": True, "axes.facecolor": "black"}):
        with matplotlib.rc_context(settings):
            study(cli, tmp_path, CIRCLE, "--levels", 2, "--overwrite", "--set", "time.end=0.02")
        pictures.append((tmp_path / "out" / "study.png").read_bytes())
        assert b"/Type3" not in (tmp_path / "out" / "study.pdf").read_bytes()
    assert pictures[0] == pictures[1]
