"""Let the level sets beside the interface keep the angle at which the distance's level sets meet the wall.

At the level λ that angle is θ + λ (κ cos θ + κ_wall) / sin θ. Forcing θ on them would bend w in a layer of width √h,
whose discretisation error, Δx²/√h, leaks into the zero level and limits the order to 1.5. The zero level itself keeps
θ, to the accuracy of the prediction.
"""

import numpy as np

from capillary_fem.solver.problem import Linear
from capillary_fem.terms.term import Step
from capillary_fem.terms.wetting import Wetting

_LARGEST_FEEDBACK = 0.4  # of the angle on the contact line's position; it is explicit, so it must be small


def level_set_angles(step: Step, wetting: Wetting) -> Linear:
    """Collective."""
    region, (facets, corners, shares) = step.region, step.wall
    contact, nearest = region.contact, step.nearest_contacts
    measured = wetting.tension.measured_angles(region)[nearest]
    angles = np.radians(wetting.acting_angles(facets, np.clip(np.degrees(measured), 0.1, 179.9)))
    rates = wetting.tension.level_set_turns(region, nearest, angles) / np.sin(angles)
    rates *= contact.resolution[nearest] * (nearest >= 0) * step.is_smooth[corners].all(axis=1)
    fastest = _LARGEST_FEEDBACK * np.sqrt((1 + step.bdf2_weight) / step.length / region.container.diffusivity)
    room = np.minimum(angles, np.pi - angles) / 2
    turns = np.clip(np.clip(rates, -fastest, fastest) * step.prediction[corners].mean(axis=1), -room, room)
    return Linear(region.container.sum_at_corners(corners, (np.cos(angles + turns) - np.cos(angles))[:, None] * shares))
