"""Studies, continuation, resuming and ranks."""

import numpy as np
import pytest
from caps import cap_radius
from jobs import history, run, summary, table, write_case

import capillary_fem as cf

BOX = '[domain]\nshape = "rectangle"\nbounds = [[-1, 1], [0, 1]]\ncell_size = 0.05\n'
SMOOTH = '[surface]\nenergy = "hypot(a*nx, 0.8*ny)"\nmobility = "energy"\n[parameters]\na = 1.25\n'
CRYSTAL = '[surface]\nfacets = [{ normal = [0, 1] }]\nsymmetry = "hexagonal"\nmobility = "energy"\n'
DROP = (
    "[wall]\nangle = 100\n[initial]\nset.ball = { center = [0, 0], radius = 0.5 }\n[physics]\npreserve_volume = true\n"
)
WULFF = '[wall]\nangle = 90\n[exact]\nsolution = "wulff"\ncenter = [0, 0]\nradius = 0.6\n[time]\nend = 0.1\n'
WINTERBOTTOM = DROP + '[exact]\nsolution = "winterbottom"\n[time]\nstop_when_steady = true\n'


@pytest.mark.verify
@pytest.mark.parametrize("problem", [WULFF, WINTERBOTTOM], ids=["wulff", "winterbottom"])
@pytest.mark.parametrize(
    ("surface", "bound", "order"), [(SMOOTH, 5e-4, 1.5), (CRYSTAL, 0.01, 0.6)], ids=["smooth", "crystal"]
)
def test_a_study_converges(cli, tmp_path, problem, surface, bound, order):
    outcome = cli("study", write_case(tmp_path, BOX + surface + problem), "--out", "out", "--levels", 2)
    assert outcome.status == 0, outcome.err
    row = table(tmp_path / "out" / "study.csv")[1]
    assert float(row["error"]) < bound
    assert float(row["order"]) > order


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMOOTH + WINTERBOTTOM.replace("winterbottom", "cap"), "does not hold with this [surface]"),
        (SMOOTH + WULFF.replace("wulff", "sphere"), "does not hold with this [surface]"),
        (SMOOTH.replace('"energy"', "1") + WULFF, 'only with surface.mobility = "energy"'),
    ],
)
def test_a_study_refuses_the_solution_of_another_flow(cli, tmp_path, text, message):
    assert message in cli("study", write_case(tmp_path, BOX + text), "--out", "out").err


@pytest.mark.verify
def test_continuation_in_the_energy(tmp_path):
    results = cf.run_continuation(
        write_case(tmp_path, BOX + SMOOTH + WINTERBOTTOM), tmp_path / "out", vary={"a": [0.9, 1.3]}
    )
    curve, angle = results.continuation, np.degrees(np.arccos(np.cos(np.radians(100)) / 0.8))
    radii = [cap_radius(angle, volume / (0.8 * a)) for a, volume in zip(curve["value"], curve["volume"], strict=True)]
    assert curve["value"][-1] == 1.3
    assert curve["pressure"] * radii == pytest.approx(1, rel=3e-3)


def test_continuation_refuses_a_crystal(tmp_path):
    with pytest.raises(cf.InputError, match="no second variation"):
        cf.run_continuation(
            write_case(tmp_path, BOX + CRYSTAL + WINTERBOTTOM), tmp_path / "out", vary={"wall.angle": [80, 90]}
        )


@pytest.mark.verify
@pytest.mark.parametrize("surface", [SMOOTH, CRYSTAL], ids=["smooth", "crystal"])
def test_resuming_and_ranks_with_a_following_mesh(cli, tmp_path, surface):
    domain = BOX.replace("0.05", "0.03\nfar_cell_size = 0.12")
    case = write_case(tmp_path, domain + surface + DROP + "[time]\nstep = 0.002\nend = 0.02\n[scheme]\norder = 2\n")
    assert cli("run", case, "--out", "whole").status == 0
    assert cli("run", case, "--out", "parts", "--set", "time.end=0.01").status == 0
    assert "surface.mobility was" in cli("run", case, "--out", "parts", "--resume", "--set", "surface.mobility=2").err
    run("run", case, "--out", tmp_path / "parts", "--resume", ranks=2)
    assert summary(tmp_path / "parts")["time"] == 0.02
    for name in ("energy", "wetted_area"):
        assert history(tmp_path / "parts")[name] == pytest.approx(history(tmp_path / "whole")[name], rel=1e-5)
