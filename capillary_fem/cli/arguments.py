"""The command line. Nothing slow is imported here, so that --help is immediate."""

import argparse
import math
import re
from pathlib import Path
from typing import Any, NoReturn

from capillary_fem._version import __version__
from capillary_fem.cli.environment import launched_rank

_EXIT_STATUS = "exit status: 0 done, 1 the solver or the disk failed, 2 bad input, 75 stopped and resumable"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # as from Python 3.14, so that -60,20 is a value

    def error(self, message: str) -> NoReturn:
        if "required: CASE.toml" in message:
            message += " (put it before --set and --vary, which take all the words after them)"
        if launched_rank() > 0:
            self.exit(0)  # or the launcher might end the first rank before it has printed
        super().error(message)


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="capillary-fem",
        description="Mean curvature flow with a prescribed contact angle on curved walls.",
        epilog=_EXIT_STATUS,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *, reads_case: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=_EXIT_STATUS, allow_abbrev=False)
        if reads_case:
            sub.add_argument("case", type=Path, metavar="CASE.toml")
            help_text = "replace a value of the case, as in time.step=0.01"
            sub.add_argument("--set", action="extend", nargs="+", default=[], metavar="KEY=VALUE", help=help_text)
        return sub

    new = command("new", "write a commented starter case", reads_case=False)
    new.add_argument("case", type=Path, metavar="CASE.toml")
    _add_overwrite(new, "file")

    check = command("check", "validate a case, describe its mesh, and say whether the theorem applies")
    check.add_argument("--json", action="store_true", help="print one JSON object")
    help_text = (
        "draw the patches into CASE.patches.png (the default for a CAD file or an image), and the Wulff shape into "
        "CASE.wulff.png (the default for a surface energy)"
    )
    check.add_argument("--draw", action=argparse.BooleanOptionalAction, help=help_text)

    _add_job_options(command("run", "run a case; mpiexec -n N runs it in parallel"))

    study = command("study", "refine a case and measure the order of convergence")
    _add_job_options(study)
    study.add_argument("--levels", type=_AtLeast(2), default=4, metavar="N", help="the number of runs (default 4)")
    study.add_argument(
        "--refine",
        choices=("both", "space", "time", "epsilon"),
        default="both",
        help="what each level halves (default: both cell size and step)",
    )
    study.add_argument("--successive", action="store_true", help="compare levels even if the case has [exact]")
    help_text = "compare with this final interface: a CSV of points along a curve, a surface mesh, or a result folder"
    study.add_argument("--reference", type=Path, metavar="FILE", help=help_text)

    sweep = command("sweep", "run a case for every combination of some values; finished runs are skipped")
    _add_job_options(sweep)
    sweep.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="KEY=V1,V2",
        help="a key and its values, as in wall.angle=30,60,90",
    )
    sweep.add_argument("--jobs", type=_AtLeast(1), default=1, metavar="N", help="runs at once (default 1)")
    sweep.add_argument("--index", type=_AtLeast(0), metavar="I", help="do only this run, counted from 0")
    sweep.add_argument("--list", action="store_true", help="print the runs with their indices, and do none")

    following = command("continuation", "follow the resting state while one value changes, and find where it is lost")
    _add_job_options(following)
    help_text = "a parameter or key, and the values to go through, as in tilt=0,60 or physics.volume=5,20,5"
    following.add_argument("--vary", action="extend", nargs="+", required=True, metavar="KEY=V1,V2", help=help_text)

    mesh = command("mesh", "write a case's mesh")
    mesh.add_argument("--out", type=Path, required=True, metavar="FILE", help="the suffix picks the format, as in .msh")
    _add_overwrite(mesh, "file")

    plot = command("plot", "draw pictures and an animation from saved results", reads_case=False)
    plot.add_argument("folder", type=Path, metavar="DIR")
    plot.add_argument("--frames", type=_AtLeast(1), metavar="N", help="draw N frames from first to last; 1 is the last")
    plot.add_argument("--times", metavar="T1,T2", help="draw the saved frames nearest to these times")
    plot.add_argument(
        "--view", metavar="AZIMUTH,ELEVATION", help="in degrees; or front, back, left, right, top, bottom"
    )
    plot.add_argument("--size", metavar="WIDTH[xHEIGHT]", help="in inches, or with a unit, as in 85mm or 1200x900px")
    plot.add_argument("--dpi", type=_AtLeast(50), metavar="N", help="pixels to the inch (default 220)")
    plot.add_argument("--format", metavar="F1,F2", help="write only these of png, pdf, svg and gif")

    voxels = command("voxels", "save a result's phases as voxels: 0 solid, 1 the set, 2 the other", reads_case=False)
    voxels.add_argument("folder", type=Path, metavar="DIR")
    voxels.add_argument("--out", type=Path, required=True, metavar="FILE", help="a .npy, .tif or .raw file")
    voxels.add_argument("--frame", type=int, default=-1, metavar="I", help="counted from 0 (default: the last)")
    voxels.add_argument("--pixel-size", type=float, metavar="SIZE", help="a voxel's width (default: the image's)")
    _add_overwrite(voxels, "file")
    return top


def _add_overwrite(options: argparse._ActionsContainer, what: str) -> None:
    options.add_argument("--overwrite", action="store_true", help=f"replace an existing {what}")


def _add_job_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    existing = command.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on from the checkpoint, or start if there is none")
    _add_overwrite(existing, "result")
    help_text = "stop with a checkpoint before this much time has passed: seconds, or H:MM:SS"
    command.add_argument("--max-walltime", type=_duration, metavar="TIME", help=help_text)


class _AtLeast:
    def __init__(self, least: int) -> None:
        self._least = least

    def __call__(self, text: str) -> int:
        if not text.isdecimal() or int(text) < self._least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {self._least}, not {text!r}")
        return int(text)


def _duration(text: str) -> float:
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (1, 3) or not all(0 <= part < math.inf for part in parts) or not any(parts):
        raise argparse.ArgumentTypeError(f"must be a positive number of seconds, or H:MM:SS, not {text!r}")
    return sum(part * 60**power for power, part in enumerate(reversed(parts)))
