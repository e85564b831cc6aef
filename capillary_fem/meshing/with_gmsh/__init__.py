"""Running Gmsh on a model of any form, and checking the wall that it gives."""
