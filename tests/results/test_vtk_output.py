"""What we write is fit for VTK's own readers and filters, and for meshio."""

import json
import subprocess
import sys
from pathlib import Path

import jobs
import meshio
import numpy as np
import pytest
from mesh_samples import SQUARE, SQUARE_CELLS

from capillary_fem.meshing.shapes.catalogue import shape_mesh
from capillary_fem.meshing.writing import write_mesh
from capillary_fem.results.vtk import read_surface, write_pieces, write_surface

# As format 1 first stored a frame without points: one polyline.
OLD_EMPTY_FRAME = """<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">
<UnstructuredGrid><Piece NumberOfPoints="0" NumberOfCells="1">
<Points><DataArray type="Float64" Name="Points" NumberOfComponents="3" format="binary">AAAAAA==</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="binary">AAAAAA==</DataArray>
<DataArray type="Int32" Name="offsets" format="binary">BAAAAAAAAAA=</DataArray>
<DataArray type="UInt8" Name="types" format="binary">AQAAAAQ=</DataArray></Cells>
<PointData></PointData></Piece></UnstructuredGrid></VTKFile>
"""


def seen_by_vtk(*paths):
    command = [sys.executable, Path(__file__).with_name("vtk_filters.py"), *paths]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return list(json.loads(result.stdout).values())


def test_empty_frames_alone_and_as_pieces(tmp_path):
    for name in ("empty.vtu", "a.0.vtu"):
        write_surface(tmp_path / name, SQUARE[:0], SQUARE_CELLS[:0], {"level_set": np.empty(0)})
    write_surface(tmp_path / "a.1.vtu", SQUARE, SQUARE_CELLS, {"level_set": SQUARE[:, 0] - 0.5})
    write_pieces(tmp_path / "none.pvtu", ["a.0.vtu"], ["level_set"])
    write_pieces(tmp_path / "some.pvtu", ["a.1.vtu"], ["level_set"])
    empty, none, some = seen_by_vtk(*(tmp_path / name for name in ("empty.vtu", "none.pvtu", "some.pvtu")))
    assert empty == none == {"points": 0, "centres": 0, "size": 0, "fields": ["level_set"]}
    assert some == {"points": 4, "centres": 2, "size": 1, "fields": ["level_set"]}
    by_meshio = meshio.read(tmp_path / "empty.vtu")
    assert (len(by_meshio.points), by_meshio.cells) == (0, [])


def test_old_and_new_empty_frames_are_read_back(tmp_path):
    (tmp_path / "old.vtu").write_text(OLD_EMPTY_FRAME)
    for name in ("new.vtu", "new.0.vtu"):
        write_surface(tmp_path / name, SQUARE[:0], SQUARE_CELLS[:0])
    for name in ("old.vtu", "new.vtu", "new.0.vtu"):
        points, cells, data = read_surface(tmp_path / name)
        assert (points.shape, len(cells), data) == ((0, 3), 0, {})


def test_a_written_mesh(tmp_path):
    write_mesh(shape_mesh("box", 1, bounds=[[0, 1], [0, 2], [0, 3]]), tmp_path / "box.vtu")
    assert seen_by_vtk(tmp_path / "box.vtu")[0]["size"] == pytest.approx(6 + 22)


def test_every_file_of_a_run_on_two_ranks_whose_set_vanishes(tmp_path):
    out = tmp_path / "out"
    settings = ["initial.level_set=hypot(x - 0.4, y - 0.4) - 0.25", "output.every=1", "time.end=1"]
    jobs.run("run", jobs.write_case(tmp_path), "--out", out, *(f"--set={each}" for each in settings), ranks=2)
    assert jobs.summary(out)["status"] == "vanished"
    paths = sorted(out.rglob("*vtu"))
    seen = dict(zip(paths, seen_by_vtk(*paths), strict=True))
    lengths = [seen[path]["size"] for _, path in jobs.frames(out / "interface.pvd")]
    assert lengths == pytest.approx(jobs.history(out)["interface_area"], rel=0.05)
    for _, joined in jobs.frames(out / "field.pvd"):
        pieces = [read_surface(joined.with_suffix(f".{rank}.vtu"))[:2] for rank in range(2)]
        sides = np.concatenate([np.diff(points[cells.reshape(-1, 3), :2], axis=1) for points, cells in pieces])
        assert seen[joined]["centres"] == len(sides)
        assert seen[joined]["size"] == pytest.approx(np.abs(np.linalg.det(sides)).sum() / 2)
