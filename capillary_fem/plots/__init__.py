"""Pictures of a result folder. They need neither a display nor Firedrake."""

from pathlib import Path

from capillary_fem.errors import InputError
from capillary_fem.plots.continuation import continuation_figure
from capillary_fem.plots.flow import animation, flow_figure, view_figure
from capillary_fem.plots.history import history_figure
from capillary_fem.plots.options import USUAL, Options
from capillary_fem.plots.pores import curve_figure, invasion_figure, is_invasion
from capillary_fem.plots.round_runs import drawn
from capillary_fem.plots.style import DPI, house_style, save_figure
from capillary_fem.results.files import replace_file
from capillary_fem.results.opened import Results

__all__ = ["Options", "draw_all", "draw_flow"]


def draw_flow(folder: Path) -> Path:
    """Write flow.png, the interface over time in its container. It reads only a few frames.

    An axisymmetric run also gets view.png, its revolved body.
    """
    run = Results(Path(folder))
    with house_style():
        if "continuation" in run.summary:
            save_figure(
                (curve_figure if is_invasion(run) else continuation_figure)(run), run.folder / "continuation.png"
            )
        if is_invasion(run) and run.dimension == 2:
            save_figure(invasion_figure(drawn(run)), run.folder / "invasion.png")
        if run.is_axisymmetric:
            save_figure(view_figure(drawn(run, 3)), run.folder / "view.png")
        return save_figure(flow_figure(drawn(run)), run.folder / "flow.png")


def draw_all(folder: Path, options: Options = USUAL) -> list[Path]:
    """Write flow, history, in 3D view, and flow.gif. Without formats, they are PNG, and the line plots also PDF."""
    run = Results(Path(folder))
    has_body = run.dimension == 3 or run.is_axisymmetric
    if options.view is not None and not has_body:
        raise InputError(f"view: the run in {folder} is plane, so there is only one view of it.")
    pictures = {
        "flow": (lambda: flow_figure(drawn(run), options), ("png", "pdf") if run.dimension == 2 else ("png",)),
        "view": (lambda: view_figure(drawn(run, 3), options), ("png",)),
        "history": (lambda: history_figure(run, options), ("png", "pdf")),
    }
    if "continuation" in run.summary:  # it has no time
        del pictures["history"]
        curves = curve_figure if is_invasion(run) else continuation_figure
        pictures["continuation"] = (lambda: curves(run, options), ("png", "pdf"))
    if is_invasion(run) and run.dimension == 2:
        pictures["invasion"] = (lambda: invasion_figure(drawn(run), options), ("png",))
    paths = []
    with house_style():
        for name, (draw, usual) in pictures.items():
            formats = [each for each in options.formats or usual if each != "gif"]
            if formats and (name != "view" or has_body):
                figure, size = draw(), options.size
                paths += [
                    save_figure(figure, run.folder / f"{name}.{each}", None, size, options.dpi or DPI)
                    for each in formats
                ]
        if "gif" in (options.formats or ["gif"]):
            paths.append(replace_file(run.folder / "flow.gif", animation(drawn(run), options)))
    return paths
