"""CAD files for the tests, made with Gmsh."""

import re

import igl
import numpy as np

from capillary_fem.geometry import topology
from capillary_fem.meshing.with_gmsh.fitted import model_facets
from capillary_fem.meshing.with_gmsh.model import gmsh_model
from capillary_fem.meshing.with_gmsh.silence import silenced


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


BOX_FACES = ("xlo", "xhi", "ylo", "yhi", "zlo", "zhi")


def box(occ):
    """Its faces are `BOX_FACES`."""
    occ.addBox(0, 0, 0, 1, 1, 1)


def add_step_entities(path, text):
    return edit(path, r"ENDSEC;\s*END-ISO", f"{text}\nENDSEC;\nEND-ISO")


def map_step_part(path, *placements):
    """Place the file's one part by a MAPPED_ITEM for each origin and z axis."""
    text = path.read_text()
    part, axes, context = re.search(r"(#\d+) = ADVANCED_BREP_SHAPE_REP\w+\('',\((#\d+),#\d+\),(#\d+)", text).groups()
    lines = [f"#9000=REPRESENTATION_MAP({axes},{part});", "#9002=DIRECTION('',(1.,0.,0.));"]
    items = [9010 + 4 * k for k in range(len(placements))]
    for item, (origin, axis) in zip(items, placements, strict=True):
        lines += [
            f"#{item}=MAPPED_ITEM('',#9000,#{item + 1});",
            f"#{item + 1}=AXIS2_PLACEMENT_3D('',#{item + 2},#{item + 3},#9002);",
            f"#{item + 2}=CARTESIAN_POINT('',{tuple(map(float, origin))});",
            f"#{item + 3}=DIRECTION('',{tuple(map(float, axis))});",
        ]
    lines.append(f"#9001=SHAPE_REPRESENTATION('',({axes},{','.join(f'#{item}' for item in items)}),{context});")
    return add_step_entities(edit(path, rf",{part}\);", ",#9001);"), "\n".join(lines))


def write_voxels(path, is_solid, smoothings=0):
    """The marching-cubes surface of an image, as an STL file, and its volume. Smoothing is Taubin's."""
    image = np.pad(is_solid, 1).astype(float)
    grid = np.indices(image.shape).reshape(3, -1, order="F").T.astype(float)
    points, triangles = igl.marching_cubes(image.ravel(order="F"), grid, *image.shape, 0.5)[:2]
    neighbours = igl.adjacency_matrix(triangles)
    for step in (0.5, -0.53) * smoothings:
        points = points + step * (neighbours @ points / np.asarray(neighbours.sum(axis=1)) - points)
    return write_binary_stl(path, [points[triangles]]), abs(np.linalg.det(points[triangles]).sum()) / 6


def areas(mesh):
    return {patch.name: topology.facet_measures(mesh)[patch.facets].sum() for patch in mesh.patches}
