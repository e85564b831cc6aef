"""The paper's companion method on the soliton's strip: split Bregman iteration by finite differences, vectorised.

Cell-centred values on [−1, 1]², forward differences, and a cosine transform for the linear solve.
"""

import numpy as np
from baseline import distance_to_simplices
from scipy.fft import dctn, idctn

from capillary_fem.arrays import Floats, PointFunction

_TOLERANCE = 1e-3  # on the change of w near the interface, in steps h: a thousandth of a unit speed
_PENALTY = 3.0


class SplitBregman:
    def __init__(self, cells: int, angle: float, step: float, level_set: PointFunction) -> None:
        self._spacing, self._step = 2 / cells, step
        self._x = -1 + self._spacing * (np.arange(cells) + 0.5)
        self._points = np.stack(np.meshgrid(self._x, self._x, indexing="ij"), axis=-1).reshape(-1, 2)
        self._w = level_set(self._points).reshape(cells, cells)
        self._wall = np.zeros((cells, cells))
        self._wall[[0, -1]] = np.cos(np.radians(angle)) / self._spacing
        waves = (2 * np.sin(np.pi * np.arange(cells) / (2 * cells)) / self._spacing) ** 2
        self._symbol = 1 / step + _PENALTY * (waves[:, None] + waves)
        self._split, self._bregman = self._gradient(self._w), np.zeros((2, cells, cells))

    def step(self) -> None:
        curve = self.contour()
        distance = distance_to_simplices(self._points, np.stack([curve[:-1], curve[1:]], axis=1))
        data = np.copysign(distance.reshape(self._w.shape), self._w)
        near = np.abs(data) < 3 * self._spacing
        for _ in range(10_000):
            load = data / self._step - self._wall - _PENALTY * self._divergence(self._split - self._bregman)
            before, self._w = self._w, idctn(dctn(load) / self._symbol)
            shifted = self._gradient(self._w) + self._bregman
            size = np.maximum(np.hypot(*shifted), 1e-300)
            self._split = shifted * (np.maximum(size - 1 / _PENALTY, 0) / size)
            self._bregman = shifted - self._split
            if np.abs(self._w - before)[near].max() < _TOLERANCE * self._step:
                return
        raise RuntimeError("split Bregman did not converge")

    def contour(self) -> Floats:
        """One point in each column, as the soliton is a graph."""
        columns, above = np.arange(len(self._x)), (self._w > 0).argmax(axis=1)
        low, high = self._w[columns, above - 1], self._w[columns, above]
        return np.column_stack([self._x, self._x[above - 1] + self._spacing * low / (low - high)])

    def _gradient(self, w: Floats) -> Floats:
        return np.stack([np.diff(w, axis=0, append=w[-1:]), np.diff(w, axis=1, append=w[:, -1:])]) / self._spacing

    def _divergence(self, field: Floats) -> Floats:
        across = np.diff(field[0, :-1], axis=0, prepend=0, append=0)
        return (across + np.diff(field[1, :, :-1], axis=1, prepend=0, append=0)) / self._spacing
