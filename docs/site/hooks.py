"""What MkDocs needs beyond its settings: typeset mathematics, and the notebooks as downloads."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
# How the extension arithmatex marks a formula, within a line or on a line of its own.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the notebooks, which lie outside docs/."""
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point the links to notebooks at those copies."""
    return markdown.replace("../notebooks/", "notebooks/")


def on_page_content(page_html: str, **_: object) -> str:
    """Write formulas as MathML, which a browser typesets with no script and no network."""

    def typeset(match: re.Match[str]) -> str:
        display = "block" if match[1] == "div" else "inline"
        return convert(html.unescape(match[2]), display=display)

    return FORMULA.sub(typeset, page_html)
