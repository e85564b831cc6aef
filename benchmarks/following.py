"""What a mesh that follows the interface saves."""

import numpy as np
from cases import PROBLEMS, ball_at
from command import CHECKOUT, report, time_case, time_drop


def against_uniform() -> None:
    """The largest error depends on the worst cells that the drop meets, so the worst of three base meshes counts."""
    case, exact = CHECKOUT / "benchmarks" / "moving_drop.toml", ball_at([0.65, 0.5, 0], 0.1)
    time_case(case, ["domain.cell_size=0.03", "time.end=0.001"])  # compiles
    rows = []
    for values in (*([f"domain.far_cell_size={size}"] for size in (0.05, 0.1, 0.2)), []):
        run = time_case(case, values)
        rows.append([error := np.abs(exact(run.points)).max(), run.seconds, run.peak_bytes])
        name, cost = " ".join(values) or "uniform", f"{run.seconds:.0f} s, {run.peak_bytes / 1e9:.2f} GB"
        print(f"  {name}: {run.vertices:,} vertices, {run.last_row['step']} steps, error {error:.2e}, {cost}")
    errors, times, memories = (np.array(rows[:-1]) / rows[-1]).T
    report("a sliding drop, following over uniform: error", errors.max(), most=1.5)
    report("time", *times, most=0.1)
    report("memory", *memories, most=0.2)


def to_two_millionths() -> None:
    time_drop(2, 0.2, 0.01, 1)  # compiles
    values = ["domain.cell_size=0.001", "domain.far_cell_size=0.128", "scheme.epsilon=1e-4", "time={end=0.2}"]
    run = time_case(CHECKOUT / "demos" / "drop_in_disk.toml", [*values, "output.every=0"])
    print(f"  {run.vertices:,} vertices at the end, {run.last_row['step']} steps, {run.seconds:.0f} s")
    report("drop-60's error", np.abs(PROBLEMS["drop-60"].distance(run.points[:, :2])).max(), most=2e-6)
