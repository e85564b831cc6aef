"""continuation.csv: the rows of the history and of the forces, side by side under their values."""

from pathlib import Path
from typing import Any

from capillary_fem.continuation.branch import Progress
from capillary_fem.results import folder as names
from capillary_fem.results.tables import read_table, write_table

_OF_MOTION = ("time", "speed")


def write_continuation(folder: Path, progress: Progress) -> None:
    rows: dict[str, dict[str, Any]] = {}
    for row in read_table(folder / names.HISTORY):
        index = int(row["step"]) - 1
        rows[row["step"]] = {
            "value": progress.values[index],
            **{column: cell for column, cell in row.items() if column not in _OF_MOTION},
            "eigenvalue": progress.eigenvalues[index],
            "stability": progress.verdicts[index],
            "branch": progress.branches[index],
        }
    for row in read_table(folder / names.FORCES):
        forces = ((column.removeprefix("force_"), cell) for column, cell in row.items() if column.startswith("force_"))
        rows.get(row["step"], {}).update({f"force_{row['patch']}_{column}": cell for column, cell in forces})
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    write_table(folder / names.CONTINUATION, columns, rows.values())
