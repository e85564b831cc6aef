from functools import cache
from pathlib import Path

import pytest

from capillary_fem.case.loading import case_from_dict
from capillary_fem.meshing.shapes.catalogue import shape_mesh


@pytest.fixture(scope="session")
def make_case():
    """Builds a valid case in the unit disk, with some tables replaced."""

    def make(**tables):
        valid = {
            "domain": {"shape": "disk", "cell_size": 0.1},
            "wall": {"angle": 60},
            "initial": {"level_set": "x - 0.2"},
            "time": {"step": 0.01, "end": 0.1},
        }
        return case_from_dict(valid | tables, Path.cwd())

    return make


@pytest.fixture(scope="session")
def cached_mesh():
    return cache(shape_mesh)


@pytest.fixture(scope="session")
def square(cached_mesh):
    return cached_mesh("rectangle", 0.1, bounds=((-1, 1), (-1, 1)))
