import importlib
import re
import shlex
import shutil
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer
from typer.testing import CliRunner

from experiments.cli import app
from paper_figures.__main__ import app as figures

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)
TIME = re.compile(r"\d[\d.,]* ?(?:ns|µs|ms|s|min)\b")


def page_id(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/").removesuffix(".md").replace("/", "-")


def run_line(line):
    """What a command prints. Those that take minutes, or need a cluster or the peers, are only parsed."""
    words = shlex.split(line.removeprefix("python3 bootstrap.py "), comments=True)
    if words[:3] == ["python", "-m", "paper_figures"]:
        typer.main.get_command(figures).make_context("figures", words[3:])
    elif words[0] == "ctasks" and (words[1:] == ["score"] or {"benchmark", "--scheduler"} & set(words)):
        typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])
    elif words[0] == "ctasks":
        serial = ["--jobs", "0"] if words[1] in ("compare", "score", "sweep") else []
        result = CliRunner(env={"COLUMNS": "200"}).invoke(app, words[1:] + serial, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output
    return ""


def shows(shown, printed):
    """Whether a text block is what was printed. ``...`` stands for anything; times, rules and spacing are ignored."""
    shown, printed = (" ".join(TIME.sub("TIME", text).replace("─", "").split()) for text in (shown, printed))
    return re.fullmatch(".*".join(re.escape(part.strip()) for part in shown.split("...")), printed) is not None


def test_a_printed_block_may_differ_only_in_times_and_omissions():
    printed = "exact  pass  1.2 ms\nprior  FAIL  0.63\n"
    assert shows("exact pass 310 µs\n...", printed) and shows("...\nprior FAIL 0.63", printed)
    assert not shows("...\nprior FAIL 0.64", printed) and not shows("exact pass 310 µs", printed)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_the_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    blocks = BLOCK.findall(text)
    assert text.count("```") == 2 * len(blocks)
    for _, title, code in blocks:
        if title:
            Path(title).write_text(code, encoding="utf-8")
            monkeypatch.delitem(sys.modules, Path(title).stem, raising=False)  # another test's file of that name
    for language, title, code in blocks:
        if language == "python" and not title:
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = "".join(map(run_line, code.splitlines())) or printed
        elif language == "text" and not title:
            assert shows(code, printed), f"The page shows\n{code}\nbut the code prints\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_the_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_source_files_that_the_pages_name_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    named = re.findall(r"`((?:finite|continuum|experiments|paper_figures|tests)/[\w/.]*)`", text)
    assert named and not [name for name in named if not (ROOT / name).exists()]


@pytest.mark.parametrize("package", ["finite", "continuum", "experiments", "paper_figures"])
def test_each_public_name_has_a_docstring_for_the_reference(package):
    module = importlib.import_module(package)
    assert not [name for name in module.__all__ if callable(value := getattr(module, name)) and not value.__doc__]


def test_the_notebook_runs_and_shows_tables_and_pictures(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/proposal.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = [kind for output in outputs for kind in output.get("data", {})]
    assert kinds.count("image/png") == 4 and kinds.count("text/html") >= 4
