"""CAD files for the tests, made with Gmsh."""

import re

import numpy as np

from capillary_fem.meshing.fitted import model_facets
from capillary_fem.meshing.gmsh_model import gmsh_model
from capillary_fem.meshing.silence import silenced


def write_cad(path, build):
    """STEP, IGES or BREP, by the suffix. `build` gets `gmsh.model.occ`."""
    with gmsh_model({}) as model, silenced():
        import gmsh

        build(model.occ)
        model.occ.synchronize()
        gmsh.write(str(path))
    return path


def triangles_of(build, size, per_turn=0):
    """The corners of the triangles on each face."""
    with gmsh_model({"Mesh.MeshSizeMax": size, "Mesh.MeshSizeFromCurvature": per_turn}) as model:
        build(model.occ)
        model.occ.synchronize()
        model.mesh.generate(2)
        points, triangles, faces = model_facets(model, 3)
    return [points[triangles[faces == face]] for face in np.unique(faces)]


def prism(ring, height):
    """The side, bottom and top in long thin triangles, as CAD programs write them."""
    low, high = (np.c_[ring, np.full(len(ring), z)] for z in (0, height))
    after = np.roll(np.arange(len(ring)), -1)
    side = np.r_[np.stack([low, low[after], high[after]], axis=1), np.stack([low, high[after], high], axis=1)]
    fan = np.array([(0, k, k + 1) for k in range(1, len(ring) - 1)])
    return [side, low[fan[:, ::-1]], high[fan]]


def circle(radius, count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.c_[np.cos(angles), np.sin(angles)]


def write_binary_stl(path, parts):
    corners = np.concatenate(parts)
    records = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    records["corners"] = corners
    path.write_bytes(b"solid, but binary".ljust(80) + len(corners).to_bytes(4, "little") + records.tobytes())
    return path


def write_ascii_stl(path, solids):
    lines = []
    for name, corners in solids.items():
        lines.append(f"solid {name}")
        for triangle in corners:
            vertices = (f"vertex {x:e} {y:e} {z:e}" for x, y, z in triangle)
            lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
        lines.append(f"endsolid {name}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def edit(path, pattern, *replacements):
    """Replace the first matches, one by one."""
    remaining = iter(replacements)
    text, count = re.subn(pattern, lambda _: next(remaining), path.read_text(), count=len(replacements))
    assert count == len(replacements)
    path.write_text(text)
    return path


def name_step_faces(path, *names):
    return edit(path, r"ADVANCED_FACE\(''", *(f"ADVANCED_FACE('{name}'" for name in names))


def can(occ):
    """Its faces are the side, the top and the bottom."""
    occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
