"""The contact angle changes the pattern of an invasion, and not only its pressure.

A phase that does not wet the grains bursts through the widest throats, and traps much of the other. One that wets them
fills pore after pore, as neighbouring menisci meet.

    python demos/invasion_at_two_angles.py [FOLDER]
"""

import sys
from pathlib import Path

from PIL import Image, ImageDraw

import capillary_fem as cf

folder = Path(sys.argv[1] if sys.argv[1:] else "two_angles")
image, runs = str(Path(__file__).with_name("grains.png")), {}
for angle, highest in ((160, 13), (70, 4.5)):
    case = {
        "domain": {"image": image, "pixel_size": 0.01, "pore": "white", "cell_size": 0.025},
        "wall": {"angle": angle, "inlet": ["left"], "outlet": ["right"]},
    }
    runs[angle] = cf.run_continuation(
        case, folder / str(angle), vary={"physics.pressure": [0, highest]}, overwrite=True
    )
    pressure = next(event["value"] for event in runs[angle].summary["events"] if event["kind"] == "breakthrough")
    print(f"{angle}°: breakthrough at {pressure:.3g}, with {runs[angle].continuation['trapped_other'][-1]:.2g} trapped")

first, second = (Image.open(run.folder / "invasion.png") for run in runs.values())
picture = Image.new("RGB", (max(first.width, second.width), first.height + second.height), "white")
picture.paste(first)
picture.paste(second, (0, first.height))
for angle, top in zip(runs, (0, first.height), strict=True):
    ImageDraw.Draw(picture).text((picture.width - 130, top + 10), f"{angle}°", "black", font_size=48)
picture.save(folder / "picture.png")
