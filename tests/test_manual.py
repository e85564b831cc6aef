"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest
from jobs import ROOT

import capillary_fem as cf

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "meshes" / "README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    """A comment after a print gives what it must print."""
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", block)


def test_the_tutorial(cli, tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    for block in blocks(page, "toml"):
        (tmp_path / block.split()[1]).write_text(block, encoding="utf-8")  # its first line is "# NAME.toml"
    commands = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("capillary-fem")]
    assert len(commands) >= 8
    for command in commands:
        outcome = cli(*shlex.split(command)[1:])
        assert outcome.status == 0, f"{command}: {outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    assert [name for name in cf.__all__ if getattr(cf, name) and f"`{name}" not in text] == []
