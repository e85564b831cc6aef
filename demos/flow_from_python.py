"""A quarter disk in the corner of a Firedrake mesh, from Python. It loses area at the rate π/2.

python demos/flow_from_python.py out/corner.png
"""

import sys
from pathlib import Path

import firedrake as fd
from matplotlib import colormaps
from matplotlib.figure import Figure

import capillary_fem as cf

mesh = fd.UnitSquareMesh(40, 40)
x, y = fd.SpatialCoordinate(mesh)
flow = cf.Flow(mesh, angle=90, step=0.005, order=2)
states = list(flow.run(x**2 + y**2 - 0.8**2, end=0.25))
print(f"area lost per unit of time: {(states[0].volume - states[-1].volume) / states[-1].time:.5f}")

figure = Figure(figsize=(4, 4), layout="constrained")
axes = figure.subplots(subplot_kw={"aspect": 1, "xlim": (0, 1), "ylim": (0, 1)})
for state in states[::5]:
    lines = state.interface.points[state.interface.cells]
    axes.plot(*lines.T, color=colormaps["viridis"](state.time / 0.25))
picture = Path(sys.argv[1] if len(sys.argv) > 1 else "out/corner.png")
picture.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(picture, dpi=200)
