"""Run the demos, and put their pictures in docs/images."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import capillary_fem as cf

ROOT = Path(__file__).parents[1]
WIDTH = 720
TUTORIALS = ("scheme_on_a_curved_wall", "orders_of_convergence", "resting_drop", "invasion_at_two_angles")


def draw_loop(folder: Path) -> str:
    history, figure = cf.open_results(folder).history, Figure(figsize=(4.8, 3.4), dpi=150, layout="constrained")
    axes, feet = figure.add_subplot(), np.sqrt(history["wetted_area"] / np.pi)
    axes.plot(feet, history["contact_angle"], color="0.7", linewidth=1, zorder=0)
    figure.colorbar(axes.scatter(feet, history["contact_angle"], c=history["time"], s=8), label="time")
    axes.set(xlabel="contact radius", ylabel="contact angle (degrees)")
    figure.savefig(folder / "loop.png")
    return "loop.png"


def draw(case: Path) -> None:
    if case.suffix == ".py":
        folder = ROOT / "out" / case.stem
        subprocess.run([sys.executable, case, folder], check=True)
        keep(folder / "picture.png", case.stem)
        return
    command, picture = ("study", "study.png") if "study" in case.stem else ("run", "flow.png")
    folder, varied = ROOT / "out" / case.stem, re.findall(r"--vary \S+", case.read_text(encoding="utf-8"))
    if varied:
        command, picture = "continuation", "continuation.png"
    subprocess.run(
        ["capillary-fem", command, case, "--out", folder, "--overwrite", *" ".join(varied).split()], check=True
    )
    if case.stem == "pendant_drop":
        picture = "view.png"
    if case.stem == "evaporation_loop":
        picture = draw_loop(folder)
    keep(folder / picture, case.stem)


def keep(picture: Path, name: str) -> None:
    with Image.open(picture) as image:
        image.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
        image.convert("RGB").quantize(256).save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    demos = [*sorted((ROOT / "demos").glob("*.toml")), *(ROOT / "demos" / f"{name}.py" for name in TUTORIALS)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(draw, [Path(name) for name in sys.argv[1:]] or demos))
