"""Draw grains.png, the sample image: rounded grains of uneven shape, black, with white pores between them.

python demos/make_grains_image.py [FILE]
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

WIDTH, HEIGHT, PITCH = 300, 200, 50  # in pixels


def pores() -> np.ndarray:
    rng = np.random.RandomState(3)  # whose numbers never change
    rows, columns = np.indices((HEIGHT, WIDTH)) + 0.5
    is_pore = np.ones((HEIGHT, WIDTH), dtype=bool)
    for column in range(1, WIDTH // PITCH):
        for row in np.arange(column % 2 / 2, HEIGHT // PITCH + 0.1):
            x, y = PITCH * np.array([column, row]) + rng.uniform(-3, 3, 2)
            angles = np.arctan2(rows - y, columns - x)
            # A circle with a little of its second and third harmonics.
            waves = sum(0.12 / k * np.cos(k * angles + rng.uniform(0, 2 * np.pi)) for k in (2, 3))
            is_pore &= np.hypot(columns - x, rows - y) > rng.uniform(15, 19) * (1 + waves)
    return is_pore


if __name__ == "__main__":
    Image.fromarray(255 * pores().astype(np.uint8)).save(
        sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("grains.png")
    )
