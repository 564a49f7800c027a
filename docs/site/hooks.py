"""What turns the manual's plain files into a site. ``mkdocs.yml`` names this file.

The README becomes the front page, each package's ``__all__`` becomes a page of docstrings, and formulas become MathML,
which browsers show without scripts.
"""

import html
import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
PACKAGES = ("finite", "continuum", "experiments", "paper_figures")
#: Files outside docs/ that the pages link to.
LINKED = ("LICENSE", "CITATION.cff", "examples/*.*")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
_ROLE = re.compile(r":(?:class|func|meth|mod|attr|data):(?=<code>)")
_SPHINX_ROLE = re.compile(r":\w+:(?=`)")


def _docstrings(package: str) -> str:
    names = importlib.import_module(package).__all__
    return f"# `{package}`\n\n" + "".join(f"::: {package}.{name}\n\n" for name in sorted(names))


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for package in PACKAGES:
        files.append(File.generated(config, f"api/{package}.md", content=_docstrings(package)))
    for path in (path for pattern in LINKED for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def _summary(value: Any) -> str:
    """The first sentence of a class's or function's docstring. A constant has none of its own."""
    if not callable(value):
        return "A constant."
    paragraph = " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())
    return _SPHINX_ROLE.sub("", paragraph).partition(". ")[0].rstrip(".") + "."


def _index_of_names(package: str) -> str:
    module = importlib.import_module(package)
    lines = [
        f"- [`{name}`](../api/{package}.md#{package}.{name}): {_summary(getattr(module, name))}\n"
        for name in sorted(module.__all__)
    ]
    return f"\n## `{package}`\n\n" + "".join(lines)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "reference/names.md":
        return markdown + "".join(map(_index_of_names, PACKAGES))
    # On the site, docs/ is the top folder, and holds the README and the linked files.
    up = "../" * page.file.src_uri.count("/")
    return markdown.replace(f"]({up}../README.md", f"]({up}index.md").replace(f"]({up}../", f"]({up}")


def _mathml(match: re.Match[str]) -> str:
    return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")


def on_page_content(content: str, **_: Any) -> str:
    return _ROLE.sub("", _FORMULA.sub(_mathml, content))
