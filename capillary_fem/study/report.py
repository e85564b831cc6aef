"""A study's table, as CSV, Markdown and LaTeX, and its picture."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path

from capillary_fem.plots.convergence import convergence_figure
from capillary_fem.plots.style import house_style, save_figure
from capillary_fem.results.files import remove_files, replace_file
from capillary_fem.results.tables import write_table
from capillary_fem.study.plan import Plan

_FILES = ("study.csv", "study.md", "study.tex", "study.png", "study.pdf")


@dataclass(frozen=True)
class Row:
    level: int
    cell_size: float
    step: float
    vertices: int
    error: float | None  # in the `norm`
    order: float | None
    seconds: float
    volume_error: float | None
    volume_order: float | None
    epsilon: float
    reference: str
    norm: str


def write_report(plan: Plan, rows: list[Row], folder: Path) -> None:
    write_table(folder / "study.csv", [field.name for field in fields(Row)], map(asdict, rows))
    replace_file(folder / "study.md", markdown_table(plan, rows) + "\n\n" + " ".join(plan.describe()) + "\n")
    replace_file(folder / "study.tex", _latex_table(plan, rows))
    _draw(plan, rows, folder)


def holds_report(folder: Path) -> bool:
    return any((folder / name).exists() for name in _FILES)


def clear_report(folder: Path) -> None:
    remove_files(folder, _FILES)


def markdown_table(plan: Plan, rows: list[Row]) -> str:
    header = _header(plan, "Δx", "h", "ε")
    lines = [header, *(_cells(plan, row) for row in rows)]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    lines.insert(1, ["-" * (width - 1) + ":" for width in widths])
    return "\n".join("| " + " | ".join(map(str.rjust, line, widths)) + " |" for line in lines)


def _latex_table(plan: Plan, rows: list[Row]) -> str:
    def number(text: str) -> str:
        mantissa, is_scientific, exponent = text.partition("e")
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if is_scientific else f"${text}$" if text else "--"

    header = _header(plan, r"$\Delta x$", "$h$", r"$\varepsilon$")
    body = [" & ".join(map(number, _cells(plan, row))) + r" \\" for row in rows]
    comments = [f"% {line}" for line in plan.describe()]
    start = [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\hline", " & ".join(header) + r" \\", r"\hline"]
    return "\n".join([*comments, *start, *body, r"\hline", r"\end{tabular}", ""])


def _header(plan: Plan, cell_size: str, step: str, epsilon: str) -> list[str]:
    extra = [epsilon] if plan.refine == "epsilon" else []
    norm = "maximum norm" if plan.is_of_function else "Hausdorff"
    return ["level", cell_size, step, *extra, "vertices", norm, "order", "volume error", "order"]


def _cells(plan: Plan, row: Row) -> list[str]:
    values = [(row.level, "d"), (row.cell_size, ".4g"), (row.step, ".4g")]
    values += [(row.epsilon, ".4g")] if plan.refine == "epsilon" else []
    errors = [(row.error, ".2e"), (row.order, ".2f"), (row.volume_error, ".2e"), (row.volume_order, ".2f")]
    return ["" if value is None else format(value, style) for value, style in [*values, (row.vertices, "d"), *errors]]


def _draw(plan: Plan, rows: list[Row], folder: Path) -> None:
    key, label = {"time": ("step", "step h"), "epsilon": ("epsilon", "ε")}.get(
        plan.refine, ("cell_size", "cell size Δx")
    )
    curves = {"maximum norm" if plan.is_of_function else "Hausdorff distance": [row.error for row in rows]}
    if not plan.is_of_rest:  # whose volume is right by construction
        curves["volume error"] = [row.volume_error for row in rows]
    sizes = [getattr(row, key) for row in rows]
    with house_style():
        figure = convergence_figure(sizes, curves, label, f"difference from {plan.reference}")
        for name in ("study.png", "study.pdf"):
            save_figure(figure, folder / name)
