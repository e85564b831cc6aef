"""The shell recipes of the manual's page on batch jobs."""

import re

from jobs import ROOT


def manual_blocks():
    text = (ROOT / "docs" / "batch.md").read_text(encoding="utf-8")
    return re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def job_script(option):
    """The one that has this among its #SBATCH options."""
    (script,) = (block for block in manual_blocks() if re.search(f"#SBATCH.* {option}", block))
    return script
