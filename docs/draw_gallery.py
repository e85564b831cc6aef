"""Run the demos, and put their pictures in docs/images."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
WIDTH = 720


def draw(case: Path) -> None:
    command, picture = ("study", "study.png") if "study" in case.stem else ("run", "flow.png")
    folder = ROOT / "out" / case.stem
    subprocess.run(["capillary-fem", command, case, "--out", folder, "--overwrite"], check=True)
    if case.stem == "pendant_drop":
        picture = "view.png"
    with Image.open(folder / picture) as image:
        image.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
        image.convert("RGB").quantize(256).save(ROOT / "docs" / "images" / f"{case.stem}.png", optimize=True)


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(draw, [Path(name) for name in sys.argv[1:]] or sorted((ROOT / "demos").glob("*.toml"))))
