"""The contact angle changes the pattern of an invasion, and not only its pressure.

A phase that does not wet the grains bursts through the widest throats, and traps much of the other. One that wets them
fills pore after pore, as neighbouring menisci meet.

    python demos/invasion_at_two_angles.py [FOLDER]
"""

import sys
from pathlib import Path

from PIL import Image

import capillary_fem as cf

folder = Path(sys.argv[1] if sys.argv[1:] else "two_angles")
case, runs = Path(__file__).with_name("drainage_loop.toml"), {}
for angle, highest in ((160, 20), (70, 8)):
    vary = {"physics.pressure": [-1, highest]}
    runs[angle] = cf.run_continuation(
        case, folder / str(angle), vary=vary, overrides={"wall.angle": angle}, overwrite=True
    )
    pressure = next(event["value"] for event in runs[angle].summary["events"] if event["kind"] == "breakthrough")
    print(f"{angle}°: breakthrough at {pressure:.3g}, with {runs[angle].continuation['trapped_other'][-1]:.2g} trapped")

first, second = (Image.open(run.folder / "invasion.png") for run in runs.values())
picture = Image.new("RGB", (max(first.width, second.width), first.height + second.height), "white")
picture.paste(first)
picture.paste(second, (0, first.height))
picture.save(folder / "picture.png")
