"""A container for a long row of drops, which Gmsh begins in another way."""

import pytest
from mesh_samples import assert_valid, qualities

from capillary_fem.geometry.topology import volume
from capillary_fem.meshing.shapes.catalogue import shape_mesh, shape_volume


def test_a_long_stadium_is_filled_with_good_cells():
    mesh = shape_mesh("stadium", 0.1, radius=0.15, length=201)
    assert_valid(mesh)
    assert volume(mesh) == pytest.approx(shape_volume("stadium", radius=0.15, length=201), rel=1e-3)
    assert qualities(mesh).min() > 0.6
