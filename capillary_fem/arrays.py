"""Array types that the whole package shares."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

# Maps points of shape (n, dimension) to n values.
PointFunction = Callable[[Floats], Floats]
# Gives the contact angle in degrees at points, each on the matching facet of the wall.
AngleFunction = Callable[[Floats, Ints], Floats]
