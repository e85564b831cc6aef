"""Results in SI against Young and Laplace, and parameters in runs and sweeps."""

import numpy as np
import pytest
from jobs import table, write_case
from matplotlib.figure import Figure
from matplotlib.text import Text

import capillary_fem as cf
from capillary_fem.plots.flow import flow_figure, view_figure
from capillary_fem.plots.history import history_figure
from capillary_fem.plots.labels import axis_label
from capillary_fem.plots.round_runs import drawn

SIGMA, RADIUS, HEIGHT = 0.072, 0.6e-3, 0.5e-3
# Between two plates at 90°: a cylinder if it is axisymmetric.
BRIDGE = """
[parameters]
radius = 0.6
theta = 90
[units]
length = "mm"
surface_tension = 0.072
[domain]
shape = "rectangle"
bounds = [[0, 1], [0, 0.5]]
cell_size = 0.05
axisymmetric = true
[wall]
angle = "theta"
[initial]
level_set = "x - radius"
[physics]
preserve_volume = "each"
[time]
step = 0.002
end = 0.004
"""


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


@pytest.fixture(scope="module")
def bridge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bridge")
    case = write_case(folder, BRIDGE)
    cf.run_case(case, folder / "out")
    return cf.run_case(case, folder / "out", overrides={"time.end": 0.008, "theta": 90}, resume=True)


def test_a_cylinder_of_water_in_si(bridge):
    assert bridge.history["step"].tolist() == [0, 1, 2, 3, 4]
    assert np.isnan(bridge.history["pressure_Pa"][0])
    assert bridge.history["pressure_Pa"][1:] == pytest.approx(SIGMA / RADIUS, rel=0.01)
    assert bridge.drops["pressure_Pa"][1:] == pytest.approx(SIGMA / RADIUS, rel=0.01)
    assert bridge.history["energy_J"] == pytest.approx(SIGMA * 2 * np.pi * RADIUS * HEIGHT, rel=0.01)
    on_top = bridge.forces["force_y_N"][bridge.forces["patch"] == "top"]
    assert on_top[1:] == pytest.approx(-np.pi * RADIUS * SIGMA, rel=0.01)  # the tension less the pressure
    assert bridge.history["pressure"][-1] == pytest.approx(1 / 0.6, rel=0.01)


def test_pictures_name_their_units(bridge):
    assert {"x (mm)", "y (mm)", "time (mm²)"} <= texts(flow_figure(drawn(bridge)))
    assert any(text.endswith(" mm") for text in texts(view_figure(drawn(bridge, 3))))
    assert cf.plot(bridge, Figure().add_subplot()).get_xlabel() == "x (mm)"
    panels = {axes.get_ylabel(): axes.lines[0].get_ydata()[-1] for axes in history_figure(bridge).axes}
    assert panels["pressure (Pa)"] == pytest.approx(120, rel=0.01)
    assert panels["energy (nJ)"] == pytest.approx(135.7, rel=0.01)
    assert panels["volume (µL)"] == pytest.approx(np.pi * 0.18, rel=0.01)
    assert "area (mm²)" in panels
    assert axis_label(bridge, "force_top_y", "force", np.array([np.nan, -2])) == ("force (µN)", pytest.approx(72))


def test_a_sweep_over_a_parameter_in_the_plane(cli, tmp_path):
    text = BRIDGE.replace("radius = 0.6", 'volume = 1\nradius = "2*volume"').replace("axisymmetric = true", "")
    command = ["sweep", write_case(tmp_path, text), "--out", "out", "--vary", "volume=0.2,0.3"]
    assert cli(*command, "--index", 1).status == 0
    row = table(tmp_path / "out" / "sweep.csv")[1]
    assert (row["parameters.volume"], float(row["volume"])) == ("0.3", pytest.approx(0.3))
    assert float(row["energy_J_per_m"]) == pytest.approx(SIGMA * HEIGHT, rel=1e-3)
    assert float(row["force_top_y_N_per_m"]) == pytest.approx(-SIGMA, rel=1e-3)
    assert float(row["pressure_Pa"]) == pytest.approx(0, abs=0.1)
    results = cf.open_results(tmp_path / "out" / row["folder"])
    assert {"area (mm²)", "length (mm)", "energy (µJ/m)"} <= texts(history_figure(results))
    assert "twice" in cli(*command, "--vary", "parameters.volume=0.1").err


def test_the_pressure_under_a_flat_surface_is_hydrostatic(cli, tmp_path):
    text = BRIDGE.replace('"x - radius"', '"y - 0.33"').replace("[domain]", "density = 998\n[domain]")
    case = write_case(tmp_path, text)
    assert "The capillary length is 2.712 mm" in cli("check", case).out
    forces = cf.run_case(case, tmp_path / "out").forces
    weight = 998 * 9.80665 * np.pi * 1e-3**2 * 0.33e-3
    assert forces["force_y_N"][forces["step"] == 2].sum() == pytest.approx(-weight, rel=0.01)
