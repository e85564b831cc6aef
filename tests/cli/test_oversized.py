"""A slip in a size is refused before it costs much. The commands run under caps on memory and on CPU time."""

import re
import resource

import jobs
import numpy as np
import pytest

from capillary_fem.meshing.refinement.following import Follower
from capillary_fem.meshing.shapes.catalogue import shape_mesh

FLOOR = 'shape = "rectangle"\nbounds = [[-1, 1], [-1, 0]]'


def capped(gigabytes=1):
    resource.setrlimit(resource.RLIMIT_DATA, (gigabytes * 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.mark.parametrize(
    ("domain", "cell_size", "centre", "radius"),
    [
        ('shape = "disk"', 2e-8, [0, -1], 0.4),
        ('shape = "ball"', 2e-4, [0, 0, -1], 0.4),
        (FLOOR, 1e-9, [0.1, -0.5], 2e-3),
    ],
    ids=["disk", "ball", "a drop that the base mesh misses"],
)
def test_a_following_mesh_far_above_the_limit(tmp_path, domain, cell_size, centre, radius):
    text = f"[domain]\n{domain}\ncell_size = {cell_size}\nfar_cell_size = 0.3\n[wall]\nangle = 60\n[time]\nend = 1\n"
    case = jobs.write_case(tmp_path, text + f"[initial]\nset.ball = {{ center = {centre}, radius = {radius} }}\n")
    told = jobs.run("check", case, status=2, preexec_fn=capped).stderr
    assert re.search(r"would have at least [\d,]+ cells, and the limit is 10,000,000", told)


@pytest.mark.parametrize(
    ("shape", "bounds", "cell_size", "radius"),
    [
        ("rectangle", [[0, 1]] * 2, 1 / 1024, 0.4),
        ("rectangle", [[0, 1]] * 2, 2**-16, 0.004),
        ("box", [[0, 1]] * 3, 1 / 64, 0.6),
    ],
)
def test_the_estimate_lets_through_a_mesh_that_just_fits(shape, bounds, cell_size, radius):
    def start(points):
        return np.linalg.norm(points, axis=1) - radius

    base = shape_mesh(shape, 0.25, bounds=bounds)
    cells = len(Follower(base, cell_size, 0.25).first(start)[0].cells)
    assert 0.2 * cells < Follower(base, cell_size, 0.25, most_cells=cells).least_cells(start) < cells


@pytest.mark.verify
def test_python_refuses_a_following_mesh_that_no_memory_holds(tmp_path):
    (tmp_path / "slip.py").write_text(
        "import capillary_fem as cf\n"
        "flow = cf.Flow(cf.shape_mesh('disk', 1e-9, far_cell_size=0.3)[0], 60)\n"
        "try: flow.start(lambda points: points[:, 0])\n"
        "except cf.InputError as error: print(error)\n"
    )
    assert "Raise cell_size" in jobs.run_python(tmp_path / "slip.py", preexec_fn=lambda: capped(gigabytes=2))
