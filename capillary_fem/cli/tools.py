"""The commands that solve nothing: new, check, mesh and plot, which need no Firedrake, and voxels."""

import json
import shlex
import tempfile
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from capillary_fem.case.container import build_mesh
from capillary_fem.case.loading import load_case, starter_text
from capillary_fem.case.problem import Problem, beyond_the_paper
from capillary_fem.cli.console import Console
from capillary_fem.errors import InputError
from capillary_fem.geometry import topology
from capillary_fem.geometry.axis import circumferences
from capillary_fem.geometry.mesh_data import MeshData
from capillary_fem.results.files import writing


def new(arguments: Namespace, console: Console) -> None:
    _make_room(arguments.case, arguments.overwrite)
    with writing(arguments.case):
        arguments.case.write_text(starter_text(), encoding="utf-8")
    console.say(
        f"Wrote {arguments.case}. Run it with: capillary-fem run {shlex.quote(str(arguments.case))} --out results"
    )


def check(arguments: Namespace, console: Console) -> None:
    case = load_case(arguments.case, arguments.set)
    draws = bool(case.domain.cad_files or case.domain.image) if arguments.draw is None else arguments.draw
    try:
        problem = Problem.of(case)
    except InputError as error:
        # Nobody can name the patches, or place the start, before seeing the picture.
        if draws and str(error).startswith(("wall.", "initial")):
            try:
                built = build_mesh(case)
            except InputError:
                raise error from None
            picture = _draw(built, arguments.case, console)
            lines = [str(error), *built.notes, *([f"The patches are drawn in {picture}."] if picture else [])]
            raise InputError("\n".join(lines)) from None
        raise
    mesh, extensions = problem.mesh, beyond_the_paper(case)
    picture = _draw(mesh, arguments.case, console) if draws else None
    wulff = None if arguments.draw is False else _draw_wulff_shape(problem, arguments.case, console)
    weights = circumferences(mesh.points, mesh.axisymmetric)
    measures = topology.facet_measures(mesh) * weights[mesh.wall].mean(axis=1)
    report: dict[str, Any] = {
        "dimension": mesh.dimension,
        "axisymmetric": mesh.axisymmetric,
        "vertices": len(mesh.points),
        "cells": len(mesh.cells),
        "volume": float(topology.cell_volumes(mesh) @ weights[mesh.cells].mean(axis=1)),
        "wall": float(measures.sum()),
        "patches": {patch.name: float(measures[patch.facets].sum()) for patch in mesh.patches},
        "patch_numbers": {patch.name: patch.number for patch in mesh.patches},
        "notes": list(mesh.notes),
        "picture": picture and str(picture),
        **({"wulff_picture": str(wulff)} if wulff else {}),
        "warnings": problem.resolution_warnings(),
        "theorem": problem.theorem_record(),
    }
    for message in report["warnings"]:
        console.complain("warning", message)
    if arguments.json:
        console.say(json.dumps(report, indent=2))
        return
    volume, measure = ("area", "length") if mesh.dimension + mesh.axisymmetric == 2 else ("volume", "area")
    console.say(f"{arguments.case} is valid.")
    console.say(
        f"Mesh: {mesh.dimension}D{', axisymmetric' * mesh.axisymmetric}, "
        f"{len(mesh.points):,} vertices, {len(mesh.cells):,} cells, "
        f"mean edge {topology.mean_cell_size(mesh):.4g}, {volume} {report['volume']:.8g}."
    )
    for note in mesh.notes:
        console.say(f"  {note}")
    if case.units is not None:
        console.say(case.units.describe())
    console.say(f"Wall: {measure} {report['wall']:.6g}" + (", with the patches" if mesh.patches else ", no patches."))
    for patch in mesh.patches:
        number = "" if patch.number is None or patch.name == str(patch.number) else f" (number {patch.number})"
        console.say(
            f"  {patch.name}{number}: {len(patch.facets):,} facets, {measure} {measures[patch.facets].sum():.6g}"
        )
    if picture:
        console.say(f"The patches are drawn in {picture}.")
    if wulff:
        console.say(f"The Wulff shape is drawn in {wulff}.")
    console.say("\n  ".join(problem.theorem.describe()))
    if extensions:
        console.say(f"The theorem is about the plain scheme; it says nothing of {' or '.join(extensions)}.")


def _draw(mesh: MeshData, case: Path, console: Console) -> Path | None:
    from capillary_fem.plots.patches import draw_patches

    return _beside(case, partial(draw_patches, mesh), console)


def _draw_wulff_shape(problem: Problem, case: Path, console: Console) -> Path | None:
    surface, mesh = problem.case.surface, problem.mesh
    if surface is None or not surface.has_energy:
        return None
    from capillary_fem.plots.wulff import draw_wulff_shape

    return _beside(case, partial(draw_wulff_shape, surface.properties(mesh.dimension, mesh.axisymmetric)), console)


def _beside(case: Path, draw: Callable[[Path, str], Path], console: Console) -> Path | None:
    """Beside the case file, or else in a temporary folder."""
    try:
        return draw(case.parent, case.stem)
    except OSError as error:
        console.complain("warning", f"{error}.")
    try:
        return draw(Path(tempfile.mkdtemp(prefix="capillary-fem-")), case.stem)
    except OSError:
        return None


def mesh(arguments: Namespace, console: Console) -> None:
    from capillary_fem.meshing.writing import write_mesh

    case = load_case(arguments.case, arguments.set)
    _make_room(arguments.out, arguments.overwrite)
    if arguments.out.suffix.lower() in (".xdmf", ".xmf"):
        _make_room(arguments.out.with_suffix(".h5"), arguments.overwrite)  # which holds its arrays
    built = build_mesh(case)
    write_mesh(built, arguments.out)
    console.say(f"Wrote {arguments.out}: {len(built.points):,} vertices, {len(built.cells):,} cells.")


def plot(arguments: Namespace, console: Console) -> None:
    from capillary_fem.plots import Options, draw_all

    options = Options.of(
        arguments.frames, arguments.times, arguments.view, arguments.size, arguments.dpi, arguments.format
    )
    with writing(arguments.folder):
        pictures = draw_all(arguments.folder, options)
    for path in pictures:
        console.say(f"Wrote {path}")


def voxels(arguments: Namespace, console: Console) -> None:
    from capillary_fem import phase_voxels

    _make_room(arguments.out, arguments.overwrite)
    phases = phase_voxels(arguments.folder, arguments.pixel_size, frame=arguments.frame, out=arguments.out)
    axes = ", ".join(("slices", "rows", "columns")[-phases.ndim :])
    console.say(
        f"Wrote {arguments.out}: {list(phases.shape)} ({axes}) of uint8; 0 solid, 1 the set, 2 the other phase."
    )


def _make_room(file: Path, overwrite: bool) -> None:
    if file.is_dir():
        raise InputError(f"{file} is a folder; give the name of a file.")
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists. Use --overwrite to replace it, or another name.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}.") from None
