"""Meshes as users bring them, through `check` and five steps."""

import csv
import json

import numpy as np
import pytest
from containers import write_grid
from jobs import ROOT, final_points, history, write_case

from capillary_fem.domain.reading import read_mesh

COLLECTION = ROOT.parent / "shared" / "meshes"
CASE = """
[domain]
mesh = "{mesh}"
[wall]
angle = 80
[initial]
level_set = "{level_set}"
[time]
step = {step!r}
end = {end!r}
[scheme]
order = 2
"""


def listed_meshes():
    if not (COLLECTION / "INDEX.tsv").exists():
        return []
    with (COLLECTION / "INDEX.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize("row", listed_meshes(), ids=lambda row: row["file"])
def test_a_collection_of_other_peoples_meshes(cli, tmp_path, row):
    path = COLLECTION / row["file"]
    if row["expect"] != "runs":
        assert cli("check", write_case(tmp_path, CASE.format(mesh=path, level_set="x", step=1, end=1))).status == 2
        return
    points = read_mesh(path).points
    step = 1e-3 * float(np.ptp(points, axis=0).min()) ** 2
    text = CASE.format(
        mesh=path, level_set=f"x - ({np.quantile(points[:, 0], 0.45) + 1e-3 * step**0.5})", step=step, end=5 * step
    )
    report = json.loads(cli("check", write_case(tmp_path, text), "--json").out)
    assert report["volume"] == pytest.approx(float(row["volume"]), rel=0.01)
    outcome = cli("run", "case.toml", "--out", "out")
    assert outcome.status == 0, outcome.err
    rows = history(tmp_path / "out")
    assert len(rows["step"]) == 6
    assert 0 < rows["volume"][-1] < report["volume"]


def test_a_graded_mesh(cli, tmp_path):
    """The cells grow twentyfold from the corner, and the quarter circle's cells are stretched up to sixfold."""
    grid = np.expm1(3 * np.linspace(0, 1, 50)) / np.expm1(3)
    text = CASE.format(
        mesh=write_grid(tmp_path / "graded.msh", grid, grid), level_set="hypot(x, y) - 0.3", step=5e-4, end=0.03
    )
    assert cli("run", write_case(tmp_path, text), "--out", "out", "--set", "wall.angle=90").status == 0
    assert np.abs(np.hypot(*final_points(tmp_path / "out").T) - np.sqrt(0.03)).max() < 3e-4
