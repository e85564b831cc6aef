"""The distance d has a kink where the interface ends at the wall. On a mesh, that pulls the contact line by a fixed
amount in each step, however short. The distance to the interface's extension through the wall has no kink.
"""

import numpy as np

from capillary_fem.arrays import Floats


def kink_beyond_rounding(kink: Floats, step: float, sizes: Floats) -> Floats:
    """What the paper's scheme keeps of the kink, which is d less the extended distance.

    It is rounded only over the width 2 (h Δx²)^¼ in which discrete level sets interact. That vanishes with Δx.
    """
    width = np.maximum(sizes, 2 * (step * sizes**2) ** 0.25)
    return kink - np.clip(kink, -width, width)
