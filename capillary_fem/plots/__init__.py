"""Pictures of a result folder. They need neither a display nor Firedrake."""

from pathlib import Path

from capillary_fem.plots.flow import animation, flow_figure, view_figure
from capillary_fem.plots.history import history_figure
from capillary_fem.plots.round_runs import drawn
from capillary_fem.plots.style import house_style, save_figure
from capillary_fem.results.files import replace_file
from capillary_fem.results.opened import Results

__all__ = ["draw_all", "draw_flow"]


def draw_flow(folder: Path) -> Path:
    """Write flow.png, the interface over time in its container. It reads only a few frames.

    An axisymmetric run also gets view.png, its revolved body.
    """
    run = Results(Path(folder))
    with house_style():
        if run.is_axisymmetric:
            save_figure(view_figure(drawn(run, 3)), run.folder / "view.png")
        return save_figure(flow_figure(drawn(run)), run.folder / "flow.png")


def draw_all(folder: Path) -> list[Path]:
    """Write flow.png, history.png, history.pdf and flow.gif; also flow.pdf in 2D, and view.png in 3D."""
    run = Results(Path(folder))
    with house_style():
        flow, history = flow_figure(drawn(run)), history_figure(run)
        second = {"flow.pdf": flow} if run.dimension == 2 else {"view.png": view_figure(run)}
        if run.is_axisymmetric:
            second["view.png"] = view_figure(drawn(run, 3))
        figures = {"flow.png": flow, **second, "history.png": history, "history.pdf": history}
        paths = [save_figure(figure, run.folder / name) for name, figure in figures.items()]
        return [*paths, replace_file(run.folder / "flow.gif", animation(drawn(run)))]
