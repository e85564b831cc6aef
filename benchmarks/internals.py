"""What Firedrake's internals save, in CPU time and memory: the faster numbering alone, and all of them."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from command import drop_case, report

from capillary_fem.backend.version import PUBLIC_API_ONLY

_WITHOUT_NUMBERING = "import capillary_fem.backend.numbering as n; n.uses_internals = lambda: False"
_RUN = "import sys; from capillary_fem.cli.main import main; sys.exit(main(sys.argv[1:]))"
# A child's peak memory starts at its parent's, so a small process stands between.
_USAGE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024)
"""
_VARIANTS = {
    "all internals": ("import capillary_fem.backend.numbering", {}),
    "Firedrake's numbering": (_WITHOUT_NUMBERING, {}),
    "public API only": ("import capillary_fem.backend.numbering", {PUBLIC_API_ONLY: "1"}),
}


def savings() -> None:
    """Twenty steps of drop-60, from the command to its exit. The numbering is a patch, and must earn its place."""
    for dimension, cell_size in ((2, 0.003), (3, 0.03)):
        usage = {}
        for name, variant in _VARIANTS.items():
            _usage(dimension, 0.08, *variant)  # compiles
            seconds, peak, vertices = usage[name] = _usage(dimension, cell_size, *variant)
            print(f"  {dimension}D, {vertices:,} vertices, {name}: {seconds:.1f} s, {peak / 1e9:.2f} GB", flush=True)
        gain = max(usage["Firedrake's numbering"][k] / usage["all internals"][k] for k in (0, 1))
        report(f"{dimension}D time or memory, whichever gains more: Firedrake's numbering over ours", gain, least=1.2)


def _usage(dimension: int, cell_size: float, prelude: str, variables: dict[str, str]) -> tuple[float, float, int]:
    case, values = drop_case(dimension, cell_size, cell_size / 50, 20)
    with tempfile.TemporaryDirectory() as folder:
        run = [sys.executable, "-c", f"{prelude}; {_RUN}", "run", str(case), "--out", folder, "--set", *values]
        printed = subprocess.check_output([sys.executable, "-c", _USAGE, *run], env=os.environ | variables)
        seconds, peak = map(float, printed.split())
        return seconds, peak, json.loads(Path(folder, "summary.json").read_text())["vertices"]
