# # A resting drop, and its stability
#
#     python demos/resting_drop.py [FOLDER]
#
# A drop keeps its volume, so a pressure p enters the flow as a Lagrange multiplier:
#
#     V = p − κ.
#
# The flow lowers the energy |interface| − cos θ |wetted wall| until V = 0. What is left are the laws of Laplace and
# Young: κ = p on the interface, and the angle θ at the wall. We find that state for a drop in the plane, ask whether
# it is a minimum of the energy, and compare both answers with theory.

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import capillary_fem as cf

# ## Coming to rest
#
# The drop starts as half a disk, on a floor that it wets badly. We give no time step, so the steps are adaptive and
# grow as the drop slows down. `steady_tolerance` ends the run once the interface is that near to equilibrium, relative
# to the drop's size.

mesh, patches = cf.shape_mesh("rectangle", cell_size=0.03, bounds=[[-1, 1], [0, 1]])
angle = 120
flow = cf.Flow(mesh, {patches["bottom"]: angle, "default": 90}, preserve_volume=True)
states = list(flow.run(lambda points: np.linalg.norm(points, axis=1) - 0.6, steady_tolerance=1e-4))
rest = states[-1]

# A curve of constant curvature is an arc. With the radius R, it encloses the area R² (θ − sin θ cos θ), and p = 1/R.

theta = np.radians(angle)
radius = np.sqrt(rest.volume / (theta - np.sin(theta) * np.cos(theta)))
print(f"{rest.status} after {rest.step} steps; pressure {rest.pressure:.4f}, in theory {1 / radius:.4f}")

# ## Is it stable?
#
# A flow can come to rest on a saddle too. Move the interface along its normal by a small u with ∫ u ds = 0, which keeps
# the volume. The energy changes by half the second variation,
#
#     Q(u) = ∫ (u′² − u²/R²) ds − (cot θ / R) Σ u²,
#
# where the sum is over the two contact points. The state is stable if the lowest eigenvalue λ of Q against ∫ u² ds is
# positive. A slide along the uniform floor changes no energy, and `stability` leaves it out.

stability = rest.stability()

# To check it, let φ in [−θ, θ] be the angle from the top of the arc. The lowest mode is even, and has the mean zero:
#
#     u = cos kφ − sin(kθ)/(kθ),        λ = (k² − 1)/R².
#
# The natural boundary condition du/dφ = u cot θ at φ = θ gives k. For a half disk, k = 2.


def boundary_condition(k):
    return k * np.sin(k * theta) + (np.cos(k * theta) - np.sin(k * theta) / (k * theta)) / np.tan(theta)


k = brentq(boundary_condition, 0.75 * np.pi / theta, 1.25 * np.pi / theta)
eigenvalue = (k**2 - 1) / radius**2
print(f"{stability.verdict}; lowest eigenvalue {stability.eigenvalue:.3f}, in theory {eigenvalue:.3f}")

# ## The picture
#
# λ is also the rate at which the slowest disturbance dies out: its amplitude falls as exp(−λt). The right picture shows
# that disturbance, which flattens the drop and spreads its foot.

figure = Figure(figsize=(8, 2.9), layout="constrained")
way, mode = figure.subplots(1, 2, sharey=True)


def draw(axes, points, cells, **style):
    axes.plot(*points[cells].T, **style)


for state in states[:-1]:
    draw(way, state.interface.points, state.interface.cells, color="0.75", linewidth=0.6)
points, cells = rest.interface.points, rest.interface.cells
u = stability.mode / stability.mode[points[:, 1].argmax()]  # 1 at the top
draw(mode, points - 0.06 * u[:, None] * rest.interface.normals, cells, color="C1", linewidth=1.2)
for axes, title in ((way, "From half a disk to rest"), (mode, f"The lowest mode, λ = {stability.eigenvalue:.2f}")):
    draw(axes, points, cells, color="C0", linewidth=2)
    axes.set(title=title, aspect=1, xlim=(-0.7, 0.7), ylim=(0, 0.85))

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/resting_drop")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "picture.png", dpi=200)

# ## To try
#
# - `gravity=[0, -4]` flattens the drop. With `[0, 1]` it hangs from the floor, and λ falls as the pull grows.
# - critical_tilt.toml follows a resting state through a load, to the point where it is lost.
