"""A surface energy that is given as a smooth function of the normal."""

from functools import cached_property

import numpy as np
import scipy  # its parts load when first used

from capillary_fem.anisotropy.directions import OfNormals, directions, named, positive_values
from capillary_fem.arrays import Floats
from capillary_fem.errors import InputError
from capillary_fem.geometry.simplices import length, tangent_bases, unit

_OVERLAP = 1.25  # each face's table goes on beyond the cube's edge, so that its ends do not disturb the spline
_TABLE_ERROR = 1e-6  # relative
_NODES = {2: (1281, 5121), 3: (161, 321, 641)}  # along a face; the first that meets the error is used
_DIFFERENCE = 1e-4  # radians, which leaves second derivatives good to about 1e-7


class SmoothEnergy:
    """Making one checks that it is positive, smooth and convex.

    `table` holds cubic B-splines of φ on the faces of the cube |p|∞ = 1, in the order +x, −x, +y, …. From those the
    kernels get φ and its derivatives at one cost, whatever the user's function is.
    """

    def __init__(self, function: OfNormals, dimension: int, name: str) -> None:
        self._function, self.dimension, self.name = function, dimension, name
        self(directions(dimension))
        self.table = self._tabulated()
        self._require_convex()

    def __call__(self, normals: Floats) -> Floats:
        return positive_values(self._function, normals, self.name)

    @cached_property
    def wulff_points(self) -> Floats:
        """∇φ(n) for all directions n, which is the boundary of the Wulff shape."""
        normals = directions(self.dimension)
        steps = _DIFFERENCE * np.eye(self.dimension)
        return np.column_stack([self._phi(normals + e) - self._phi(normals - e) for e in steps]) / (2 * _DIFFERENCE)

    def _phi(self, vectors: Floats) -> Floats:
        return length(vectors) * self(unit(vectors))

    def _tabulated(self) -> Floats:
        for count in _NODES[self.dimension]:
            nodes = np.linspace(-_OVERLAP, _OVERLAP, count)
            shape, middles = (-1, *[count] * (self.dimension - 1)), np.flatnonzero(np.abs(nodes) <= 1) + 0.5
            faces = [scipy.ndimage.spline_filter(each) for each in self._phi(self._on_cube(nodes)).reshape(shape)]
            places, vectors = _grid(middles, self.dimension), self._on_cube(np.interp(middles, range(count), nodes))
            splines = [scipy.ndimage.map_coordinates(each, places.T, prefilter=False) for each in faces]
            errors = np.abs(np.concatenate(splines) / self._phi(vectors) - 1)
            if errors.max() < _TABLE_ERROR:
                return np.array(faces)
        raise InputError(
            f"{self.name}: has a kink or too sharp a bend near the normal {named(unit(vectors[errors.argmax()]))}. "
            "Give a crystal by its facets, or round the kink, as with sqrt(nx^2 + 0.001) for abs(nx)."
        )

    def _on_cube(self, nodes: Floats) -> Floats:
        """Face after face. The other coordinates follow the face's own in cyclic order."""
        grid = _grid(nodes, self.dimension)
        sides = [np.column_stack([np.full(len(grid), sign), grid]) for sign in (1.0, -1.0)]
        return np.concatenate([np.roll(side, axis, axis=1) for axis in range(self.dimension) for side in sides])

    def _require_convex(self) -> None:
        normals = directions(self.dimension)
        values, tangents = self(normals), tangent_bases(normals).swapaxes(0, 1)

        def second(tangent: Floats) -> Floats:
            step = _DIFFERENCE * tangent
            return (self._phi(normals + step) - 2 * values + self._phi(normals - step)) / _DIFFERENCE**2

        first, last = second(tangents[0]), second(tangents[-1])
        mixed = 0 if self.dimension == 2 else (second(tangents[0] + tangents[1]) - first - last) / 2
        stiffnesses = (first + last) / 2 - np.hypot((first - last) / 2, mixed)
        if stiffnesses.min() < -1e-5 * values.max():
            worst = np.argmax(stiffnesses < (1 - 1e-5) * stiffnesses.min())  # of equal ones, the first
            raise InputError(
                f"{self.name}: is not convex, so the flow is ill-posed: the stiffness γ + γ″ is "
                f"{stiffnesses[worst]:.4g} for the normal {named(normals[worst])}. "
                f"{_largest_strength(values, stiffnesses.min(), self.dimension)} For a shape with corners, give a "
                "crystal by its facets."
            )


def _grid(nodes: Floats, dimension: int) -> Floats:
    return np.stack(np.meshgrid(*[nodes] * (dimension - 1), indexing="ij"), axis=-1).reshape(-1, dimension - 1)


def _largest_strength(values: Floats, least_stiffness: float, dimension: int) -> str:
    """The stiffness is linear in the energy, and that of a constant is the constant."""
    middle, strength = (values.max() + values.min()) / 2, np.ptp(values) / (values.max() + values.min())
    largest = f"{strength * middle / (middle - least_stiffness):.4g}"
    modes = np.abs(np.fft.rfft(values))[2:]
    if dimension == 2 and (modes > 1e-6 * modes.max()).sum() == 1:
        folds = int(modes.argmax()) + 2
        largest = f"1/{folds**2 - 1} = {largest} for a {folds}-fold energy"
    return f"Its strength (max − min)/(max + min) is {strength:.4g}, and may be at most {largest}."
