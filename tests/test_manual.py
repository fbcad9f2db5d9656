"""The README and the pages under docs/ run as written."""

import doctest
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import liesym as ls

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
FENCE = re.compile(
    r"^(?P<skip><!-- not run -->\n)?```(?P<kind>\w*)\n(?P<code>.*?)^```$", re.M | re.S
)


def name_of(path):
    return path.name


def text_of(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".ipynb":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def blocks(text, kind):
    return [block for block in FENCE.finditer(text) if block["kind"] == kind and not block["skip"]]


def pages_with(kind):
    return [page for page in PAGES if blocks(text_of(page), kind)]


def script_of(text):
    """The Python blocks, each on the lines that it has in the page, for the sake of tracebacks."""
    script = ""
    for block in blocks(text, "python"):
        script += "\n" * (text.count("\n", 0, block.start("code")) - script.count("\n"))
        script += block["code"]
    return script


def anchors(page):
    headings = re.findall(r"^#+ (.+)", FENCE.sub("", text_of(page)), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_only_a_marked_block_is_skipped():
    page = (
        "```python\na\n```\n<!-- not run -->\n```python\nb\n```\n```sh\nc\n```\n```python\nd\n```"
    )
    assert script_of(page) == "\na" + 10 * "\n" + "d\n"


@pytest.mark.parametrize("page", pages_with("python"), ids=name_of)
def test_examples_run(page, tmp_path):
    # As a script in a process of its own, where it can import what it generates and start workers.
    script = tmp_path / f"{page.stem}_md.py"
    script.write_text(script_of(text_of(page)), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "-X", "utf8", script],
        cwd=tmp_path,
        env={**os.environ, "MPLBACKEND": "Agg"},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    for shown in blocks(text_of(page), "text"):
        assert shown["code"] in result.stdout


@pytest.mark.parametrize("page", pages_with("pycon"), ids=name_of)
def test_transcripts_are_true(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(block["code"] for block in blocks(text_of(page), "pycon"))
    transcript = doctest.DocTestParser().get_doctest(text, {"ls": ls}, page.name, None, 0)
    result = doctest.DocTestRunner(verbose=False).run(transcript)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=name_of)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", text_of(page)))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_overview_leads_to_every_page():
    overview = text_of(ROOT / "docs" / "index.md")
    names = {page.relative_to(ROOT / "docs").as_posix() for page in PAGES[2:]} - {"index.md"}
    names |= {f"../notebooks/{notebook.name}" for notebook in NOTEBOOKS}
    assert [name for name in sorted(names) if f"({name}" not in overview] == []


def test_the_reference_has_every_public_name():
    pages = "\n".join(map(text_of, ROOT.glob("docs/reference/*.md")))
    assert set(ls.__all__) - set(re.findall(r"^::: .*\.(\w+)$", pages, re.M)) == {"__version__"}


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = re.findall(r"python3 -m venv .*pytest[\w \-]*", text_of(ROOT / ".ci" / "run"))
    assert command in text_of(PAGES[0])
