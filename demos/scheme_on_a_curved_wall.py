# # The paper's scheme on a curved wall
#
#     python demos/scheme_on_a_curved_wall.py [FOLDER]
#
# A set E in a container Ω moves by its curvature, and meets the wall at a given angle:
#
#     V = −κ  on the interface,        the angle inside E is θ  on ∂Ω.
#
# This is the gradient flow of the capillary energy |interface| − cos θ |wetted wall|. Eto and Giga (arXiv:2402.16180)
# take a time step h of it in three stages:
#
#     1. d is the signed distance to the interface, negative in E.
#     2. w minimises  ∫_Ω |∇w| + ∫_∂Ω w cos θ + (1/2h) ∫_Ω (w − d)².
#     3. The new set is T_h(E) = {w ≤ 0}.
#
# We take one step by hand, then let `Flow` take many, and check the result with the Gauss-Bonnet theorem.

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

import capillary_fem as cf

# ## The container and the drop
#
# Ω is the unit disk. The drop wets the wall for φ = 40° to either side of its lowest point. It is bounded by the circle
# that meets the wall there at θ = 60°, whose radius is sin φ / sin(θ − φ).

mesh, _ = cf.shape_mesh("disk", cell_size=0.025, radius=1)
angle = 60
theta, phi = np.radians([angle, 40])
radius = np.sin(phi) / np.sin(theta - phi)
centre = [0, -np.cos(phi) - radius * np.cos(theta - phi)]


def drop(points):
    """Any function that is negative in the set will do."""
    return np.linalg.norm(points - centre, axis=1) - radius


# ## One step by hand
#
# `corrections=False` gives the scheme above, with nothing added. A state gives stage 1, and `minimise` does stage 2 for
# any data. We take a long step, so that it shows in the picture.

flow = cf.Flow(mesh, angle, step=0.005, corrections=False)
start = flow.start(drop)
d = start.signed_distance()
w = cf.minimise(mesh, d, angle, step=0.05).w

# The Euler-Lagrange equation of stage 2 is w − h div(∇w/|∇w|) = d. The divergence is the curvature of w's level sets,
# so d = −hκ on {w = 0}: an implicit step of V = −κ. The natural boundary condition, ∇w·n = −|∇w| cos θ, gives every
# level set of w the angle θ. In the left picture, see the level sets of d turn to meet the wall so. Those deep in the
# drop are too small to outlast the step: there w is flat.
#
# ## Many steps
#
# `Flow` repeats the three stages, and solves for w only in a band around the interface.

states = list(flow.run(start, end=0.25))

# ## A check
#
# The drop loses area at the rate ∫ κ ds. Its boundary turns by 2π in all: by 2φ along the wall, by π − θ at each of
# the two contact points, and by the rest along the interface. Hence
#
#     d|E|/dt = −∫ κ ds = −2 (θ − φ(t)).

times = [state.time for state in states]
half_angles = np.array([state.wetted_area / 2 for state in states])  # the wall's radius is 1
expected = np.trapezoid(2 * (theta - half_angles), times)
lost = states[0].volume - states[-1].volume
print(f"area lost: {lost:.4f}; by Gauss-Bonnet: {expected:.4f}")
print(f"contact angles at the end: {states[-1].contact.angles.round(1)}")

# ## The picture

figure = Figure(figsize=(8, 2.3), layout="constrained")
one, many = figure.subplots(1, 2, sharey=True)
triangles = Triangulation(*mesh.coordinates.dat.data_ro.T, d.function_space().cell_node_map().values)
for function, name, colour in ((d, "d", "0.6"), (w, "w", "C0")):
    levels = np.linspace(-0.2, 0.3, 6).round(1)
    widths = np.where(levels == 0, 2, 0.7)
    one.tricontour(triangles, function.dat.data_ro, levels, colors=colour, linewidths=widths, linestyles="-")
    one.plot([], color=colour, label=name)
one.legend(loc="upper center", ncols=2, frameon=False)
for state in states[::5]:
    many.plot(*state.interface.points[state.interface.cells].T, color="C0", linewidth=1.2)
around = np.linspace(0, 2 * np.pi, 400)
for axes, title in ((one, "Level sets in one step, h = 0.05"), (many, "The interface at t = 0, 0.025, …, 0.25")):
    axes.plot(np.cos(around), np.sin(around), color="black", linewidth=1)
    axes.set(title=title, aspect=1, xlim=(-1.05, 1.05), ylim=(-1.05, -0.1), xticks=[-1, 0, 1])

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/scheme_on_a_curved_wall")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "picture.png", dpi=200)

# ## To try
#
# - Halve the step and the cell size, and the gap between the two areas halves. The scheme is of first order.
# - Give an angle that varies, such as `lambda points: 60 + 15 * points[:, 0]`. The drop creeps to where it is smaller.
# - orders_of_convergence.py compares this scheme with the one of second order.
