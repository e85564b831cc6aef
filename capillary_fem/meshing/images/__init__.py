"""Segmented images as containers. Inside this package lengths are in pixels, and the axes of arrays are x, y, z."""

from capillary_fem.meshing.images.meshing import image_mesh
from capillary_fem.meshing.images.segmentation import read_pores
from capillary_fem.meshing.images.source import MOST_PIXELS, ImageSource

__all__ = ["MOST_PIXELS", "ImageSource", "image_mesh", "read_pores"]
