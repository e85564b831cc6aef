"""The Python API takes the options that a case file may not hold."""

import pytest
from cases import ball_at, last, mesh_of

import capillary_fem as cf


class Identity:
    applications = 0

    def setUp(self, pc):
        pc.getDM().getAppCtx()  # as Firedrake's base classes do

    def apply(self, pc, x, y):
        Identity.applications += 1
        x.copy(y)


def test_a_preconditioner_in_python_and_a_monitor_in_a_file(tmp_path):
    options = {"pc_type": "python", "pc_python_type": Identity, "snes_monitor": f"ascii:{tmp_path}/log"}
    flows = [cf.Flow(mesh_of("disk", 0.1, radius=1), 90, 0.005, petsc_options=each) for each in (options, None)]
    own, usual = (last(flow.run(ball_at(0, 0.7), 0.01)).volume for flow in flows)
    assert own == pytest.approx(usual, rel=1e-5)
    assert Identity.applications > 0
    assert (tmp_path / "log").read_text().count(" 0 SNES Function norm") >= 2
