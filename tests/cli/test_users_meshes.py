"""Meshes as users bring them, through `check` and five steps."""

import json
import re

import numpy as np
import pytest
from containers import write_grid
from jobs import final_points, history, write_case
from mesh_samples import assert_valid, collected_meshes

from capillary_fem.meshing.reading import read_mesh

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


@pytest.mark.parametrize("row", collected_meshes(), ids=lambda row: row["file"])
def test_a_collection_of_other_peoples_meshes(cli, capfd, tmp_path, row):
    path = row["path"]
    if row["expect"] != "runs":
        outcome = cli("check", write_case(tmp_path, CASE.format(mesh=path, level_set="x", step=1, end=1)))
        assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
        assert row["expect"].removeprefix("refuse: ").removeprefix("a ") in outcome.err
        return
    mesh = read_mesh(path)
    assert_valid(mesh)
    assert capfd.readouterr() == ("", "")
    step = 1e-3 * float(np.ptp(mesh.points, axis=0).min()) ** 2
    level_set = f"x - ({np.quantile(mesh.points[:, 0], 0.45) + 1e-3 * step**0.5})"
    text = CASE.format(mesh=path, level_set=level_set, step=step, end=5 * step)
    report = json.loads(cli("check", write_case(tmp_path, text), "--json").out)
    tolerance = 1e-5 if "hexahedra" in " ".join(mesh.notes) else 1e-9  # warped faces can be split either way
    assert report["volume"] == pytest.approx(float(row["volume"]), rel=tolerance)
    if "side sets" not in row["quirks"]:  # which the index does not list
        tags = re.findall(r'(\d+)(?:"([^"]*)")?:(\d+) (?!int)', row["boundary_tags"])
        listed = {name or number: int(count) for number, name, count in tags}
        assert {patch.name: len(patch.facets) for patch in mesh.patches} == listed
        assert report["patches"].keys() == listed.keys()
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
