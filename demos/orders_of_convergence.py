# # A refinement study
#
#     python demos/orders_of_convergence.py [FOLDER]
#
# A computed number is worth as much as its estimate of the error. Here we measure the error against an exact solution,
# see at what rate it falls, and then estimate it as one must when no solution is known.
#
# Half a disk stands on a flat wall at 90°. Under V = −κ = −1/R it stays a half disk, with
#
#     R(t)² = R(0)² − 2t.
#
# With the cell size Δx and the time step h, we expect an error of
#
#     e ≈ A Δx² + B hᵖ,
#
# where p = 1 for the paper's scheme, which is implicit Euler, and p = 2 for BDF2.

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import capillary_fem as cf

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/orders_of_convergence")

# ## The case
#
# A case is a dict with the tables of a case file. Its cell size and step are those of the coarsest level, which should
# already resolve the drop: the final radius is 0.4, or five cells. With no table `initial`, the run starts from the
# exact solution.

case = {
    "domain": {"shape": "rectangle", "bounds": [[-0.8, 0.8], [0, 0.9]], "cell_size": 0.08},
    "wall": {"angle": 90},
    "exact": {"solution": "sphere", "center": [0, 0], "radius": 0.6},
    "time": {"step": 0.01, "end": 0.1},
    "output": {"every": 0},
}

# ## Against the exact solution
#
# Each level of `run_study` halves both Δx and h. Its error eₖ is the Hausdorff distance between the final interface and
# the true one, and the observed order is log₂(eₖ₋₁/eₖ). Every level is an ordinary result folder, beside the table as
# CSV, Markdown and LaTeX.

studies = {
    order: cf.run_study(case, folder / f"order_{order}", levels=3, overrides={"scheme.order": order}, overwrite=True)
    for order in (1, 2)
}
for order, study in studies.items():
    print(f"order {order} in time\n      Δx         h     error  observed order")
    for row in zip(study["cell_size"], study["step"], study["error"], study["order"], strict=True):
        print("{:8.3f}  {:8.4f}  {:8.1e}  {:5.2f}".format(*row))

# ## Without an exact solution
#
# Most problems have none, and `run_study` then compares each level with the one before. If e falls by the factor 2ᵖ
# from level to level, the difference δ of two levels is (2ᵖ − 1) times the error of the finer, so
#
#     e ≈ δ / (2ᵖ − 1)        (Richardson).
#
# `successive=True` asks for that comparison here too. With `resume=True`, the finished levels are only measured again.

p = 1
between = cf.run_study(case, folder / "order_1", levels=3, overrides={"scheme.order": p}, successive=True, resume=True)
estimate = between["error"][-1] / (2**p - 1)
print(f"the finest error of order 1: {studies[1]['error'][-1]:.2e}; estimated without the solution: {estimate:.2e}")

# ## The picture
#
# On logarithmic axes, the order is the slope.

figure = Figure(figsize=(4.8, 3.6), layout="constrained")
axes = figure.subplots()
for (order, study), name in zip(studies.items(), ("implicit Euler", "BDF2"), strict=True):
    sizes, errors = study["cell_size"], study["error"]
    (line,) = axes.loglog(sizes, errors, "o-", label=name)
    guide = 0.7 * errors[-1] * (sizes / sizes[-1]) ** order
    axes.loglog(sizes, guide, ":", color=line.get_color(), label=f"slope {order}")
axes.set_xticks(sizes, np.char.mod("%g", sizes))
axes.set_xticks([], minor=True)
axes.set(xlabel="cell size Δx = 8h", ylabel="error at t = 0.1")
axes.legend()
figure.savefig(folder / "picture.png", dpi=200)

# ## To try
#
# - More levels. On unstructured meshes the observed order scatters, and one pair of levels proves little.
# - `refine="time"` halves only h. The error then stalls at A Δx², while the differences of levels go on falling.
# - The same study from the command line is in refinement_study.toml.
