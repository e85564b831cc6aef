"""The scheme as a Firedrake user would first write it, to measure against.

Whole mesh, distance to the straight contour through a k-d tree, warm-started Newton with backtracking, and Firedrake's
default direct solver.
"""

from itertools import combinations

import firedrake as fd
import numpy as np
from scipy.spatial import cKDTree

from capillary_fem.arrays import Floats, PointFunction
from capillary_fem.geometry.simplices import barycentric


class Baseline:
    def __init__(self, mesh: fd.MeshGeometry, angle: float, step: float, level_set: PointFunction) -> None:
        space = fd.FunctionSpace(mesh, "CG", 1)
        self._points, self._cells = mesh.coordinates.dat.data_ro, space.cell_node_map().values
        self._w, self._distance = fd.Function(space, val=level_set(self._points)), fd.Function(space)
        w, v, beta = self._w, fd.TestFunction(space), fd.Constant(np.cos(np.radians(angle)))
        flux = fd.grad(w) / fd.sqrt(fd.grad(w) ** 2 + 0.01**2)
        fidelity = (w - self._distance) / fd.Constant(step) * v * fd.dx(scheme="KMV", degree=1)
        residual = fidelity + fd.dot(flux, fd.grad(v)) * fd.dx(degree=0) + beta * v * fd.ds
        problem = fd.NonlinearVariationalProblem(residual, w)
        options = {"snes_linesearch_type": "bt", "snes_max_it": 500}
        self._solver = fd.NonlinearVariationalSolver(problem, solver_parameters=options)

    def step(self) -> None:
        distance = distance_to_simplices(self._points, self.contour())
        self._distance.dat.data[:] = np.where(self._w.dat.data_ro <= 0, -distance, distance)
        self._solver.solve()

    def contour(self) -> Floats:
        """The corners of its lines or triangles."""
        values, dimension = self._w.dat.data_ro[self._cells], self._points.shape[1]
        cut = (values.min(axis=1) <= 0) & (values.max(axis=1) > 0)
        first, second = np.array(list(combinations(range(dimension + 1), 2))).T
        a, b, corners = values[cut][:, first], values[cut][:, second], self._points[self._cells[cut]]
        crossed = (a <= 0) != (b <= 0)
        along = (a / np.where(crossed, a - b, 1))[..., None]
        crossings, counts = corners[:, first] + along * (corners[:, second] - corners[:, first]), crossed.sum(axis=1)
        simplices = crossings[counts == dimension][crossed[counts == dimension]].reshape(-1, dimension, dimension)
        if dimension == 2:
            return simplices
        quadrilaterals = crossings[counts == 4][crossed[counts == 4]].reshape(-1, 4, 3)
        return np.concatenate([simplices, quadrilaterals[:, :3], quadrilaterals[:, 1:]])


def distance_to_simplices(points: Floats, simplices: Floats) -> Floats:
    """The least distance to the three simplices with the nearest centres."""
    _, nearest = cKDTree(simplices.mean(axis=1)).query(points, k=3)
    distances = []
    for corners in simplices[nearest.T]:
        weights = np.maximum(barycentric(corners, points), 0)
        feet = np.einsum("nk,nkd->nd", weights / weights.sum(axis=1, keepdims=True), corners)
        distances.append(np.linalg.norm(points - feet, axis=1))
    return np.min(distances, axis=0)
