"""VTK XML files for ParaView: surfaces, pieces of the mesh, and time series of them."""

import base64
import os
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from capillary_fem.arrays import Floats, Ints
from capillary_fem.errors import InputError
from capillary_fem.geometry.simplices import in_space
from capillary_fem.results.files import replace_file, writing

_CELL_TYPES = {0: 0, 2: 3, 3: 5, 4: 10}  # corners -> VTK's empty cell, line, triangle and tetrahedron
_POLYLINE = 4
_DTYPES = {"Float64": "<f8", "Int32": "<i4", "UInt8": "u1"}


def write_surface(path: Path, points: Floats, cells: Ints, point_data: Mapping[str, Floats] | None = None) -> None:
    """Write simplices of any dimension as a .vtu file.

    meshio's writer cannot write the empty interface of a vanished set, and takes longer than a time step.
    """
    types_for_meshio: list[bytes] = []
    if len(cells) == 0:
        # meshio fails on a file without cells, and on VTK's empty cell, but passes over a polyline without points.
        # That one crashes VTK's filters. So each gets its own: VTK reads the first array of a name, meshio the last.
        cells, types_for_meshio = np.empty((1, 0)), _array("types", "UInt8", np.array([_POLYLINE]))
    corners = cells.shape[1]
    parts = [
        b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">\n',
        b'<UnstructuredGrid>\n<Piece NumberOfPoints="%d" NumberOfCells="%d">\n<Points>\n' % (len(points), len(cells)),
        *_array("Points", "Float64", in_space(points)),
        b"</Points>\n<Cells>\n",
        *_array("connectivity", "Int32", cells.ravel()),
        *_array("offsets", "Int32", corners * np.arange(1, len(cells) + 1)),
        *_array("types", "UInt8", np.full(len(cells), _CELL_TYPES[corners])),
        *types_for_meshio,
        b"</Cells>\n<PointData>\n",
        *(part for name, values in (point_data or {}).items() for part in _array(name, "Float64", values)),
        b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n",
    ]
    replace_file(path, parts)


def _array(name: str, kind: str, values: Floats) -> list[bytes]:
    """In parts, as joining them would take longer than encoding them."""
    raw = np.ascontiguousarray(values, dtype=_DTYPES[kind]).tobytes()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    tag = f'<DataArray type="{kind}" Name="{name}"{components} format="binary">'
    return [tag.encode(), base64.b64encode(len(raw).to_bytes(4, "little") + raw), b"</DataArray>\n"]


def read_surface(path: Path) -> tuple[Floats, Ints, dict[str, Floats]]:
    """Read what `write_surface` wrote: points with three columns, cells, and point data. It may be empty."""

    def decode(element: ET.Element) -> Floats:
        values = np.frombuffer(base64.b64decode(element.text or "")[4:], _DTYPES[element.attrib["type"]])
        components = element.get("NumberOfComponents")
        return values.reshape(-1, int(components)).copy() if components else values.copy()

    try:
        root = ET.parse(path).getroot()
        arrays = {element.attrib["Name"]: decode(element) for element in root.iter("DataArray")}
        points, connectivity, offsets, _ = (arrays.pop(n) for n in ("Points", "connectivity", "offsets", "types"))
        return points, connectivity.astype(np.int64).reshape(-1, offsets[:1].max(initial=2)), arrays
    except (OSError, ET.ParseError, KeyError, ValueError) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None


def write_pieces(path: Path, pieces: Sequence[str], fields: Sequence[str]) -> None:
    """Write the .pvtu file that joins the ranks' pieces."""
    root = ET.Element("VTKFile", type="PUnstructuredGrid", version="0.1", byte_order="LittleEndian")
    grid = ET.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
    ET.SubElement(ET.SubElement(grid, "PPoints"), "PDataArray", type="Float64", NumberOfComponents="3")
    point_data = ET.SubElement(grid, "PPointData")
    for name in fields:
        ET.SubElement(point_data, "PDataArray", type="Float64", Name=name)
    for piece in pieces:
        ET.SubElement(grid, "Piece", Source=piece)
    replace_file(path, ET.tostring(root, encoding="unicode", xml_declaration=True))


_COLLECTION_START = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n'
_COLLECTION_END = "</Collection>\n</VTKFile>\n"


def write_collection(path: Path, entries: Sequence[tuple[float, Path]]) -> None:
    """Write a .pvd time series of files in or below its folder."""
    lines = "".join(_entry(path, time, file) for time, file in entries)
    replace_file(path, _COLLECTION_START + lines + _COLLECTION_END)


def extend_collection(path: Path, time: float, file: Path) -> None:
    """Add a frame in one short write, so that a long run's frames cost no more than a short one's."""
    end, addition = _COLLECTION_END.encode(), (_entry(path, time, file) + _COLLECTION_END).encode()
    with writing(path), path.open("r+b", buffering=0) as stream:
        start = stream.seek(-len(end), os.SEEK_END)
        try:
            written = stream.write(addition)
            stream.write(addition[written:])  # after a short write, this raises its cause
        except OSError:
            stream.truncate(start + len(end))
            os.pwrite(stream.fileno(), end, start)
            raise


def _entry(path: Path, time: float, file: Path) -> str:
    name = file.relative_to(path.parent) if file.is_relative_to(path.parent) else file
    return f'<DataSet timestep="{float(time)!r}" file="{name.as_posix()}"/>\n'


def read_collection(path: Path) -> list[tuple[float, Path]]:
    """The whole entries. The last may be cut off, if the machine went down while it was written."""
    try:
        text = path.read_text(encoding="utf-8")
        if text.startswith(_COLLECTION_START):
            text = text[: max(text.rfind("/>") + 2, len(_COLLECTION_START))] + _COLLECTION_END
        frames = ET.fromstring(text).iter("DataSet")
        return [(float(frame.attrib["timestep"]), path.parent / frame.attrib["file"]) for frame in frames]
    except (OSError, ET.ParseError, KeyError, ValueError) as error:
        raise InputError(f"cannot read the result file {path}: {error}") from None
