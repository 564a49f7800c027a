"""The rules of docs/contributing.md on who may use what."""

import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import continuum

ROOT = Path(__file__).parents[1]
ORDER = ["finite", "continuum", "experiments", "paper_figures"]
#: The folders of ``continuum``, from the lowest up.
FLOORS = ["model", "law", "proposals", "samplers", "measurement", "forecasters"]
SAMPLERS = {name for name in continuum.__all__ if hasattr(getattr(continuum, name), "sample")}
SHUNNED = {
    "finite": {"pandas", "particles", "matplotlib", "rich", "print"},
    "continuum": {"pandas", "matplotlib", "rich", "print"},
}
#: How forecasters are saved and loaded; and what Python's named tuples offer.
SHARED_PRIVATE_NAMES = {"_record", "_restore", "_settings", "_rng", "_replace", "_asdict", "_fields", "_make"}


def modules(folder):
    """Each module's dotted name, with its syntax tree."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        yield name.removesuffix(".__init__"), ast.parse(path.read_bytes())


def imports(tree):
    """The full dotted name of all that a module imports."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_private_reads(tree):
    """Private attributes that a module reads of other objects than self, and does not define itself."""
    defined, read = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            is_own = ast.unparse(node.value) in ("self", "cls", "super()")
            (defined if is_own else read).add(node.attr)
    return read - defined - SHARED_PRIVATE_NAMES


def questions_of_class(tree):
    """The comparisons, class tests and class patterns that name one of the exported samplers."""
    questions = [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchClass)
        or (isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"))
    ]
    unquoted = {text: text if "__name__" in text else re.sub("'.*?'", "", text) for text in questions}  # not labels
    return [text for text in questions if SAMPLERS & set(re.findall(r"\w+", unquoted[text]))]


@pytest.mark.parametrize("package", ORDER)
def test_imports_run_one_way(package):
    used = set()
    for _, tree in modules(package):
        used |= {name.partition(".")[0] for name in imports(tree)}
        used |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == "print"}
    assert package in used
    assert not used & {*ORDER[ORDER.index(package) + 1 :], *SHUNNED.get(package, ())}


@pytest.mark.parametrize("floor", FLOORS)
def test_each_floor_of_continuum_imports_only_from_those_below(floor):
    allowed = FLOORS[: FLOORS.index(floor) + 1]
    for module, tree in modules(f"continuum/{floor}"):
        used = {name for name in imports(tree) if name.partition(".")[0] == "continuum"}
        assert not [name for name in used if name.partition(".")[2].partition(".")[0] not in allowed], module


def test_continuum_has_no_loose_files():
    found = {path.stem for path in (ROOT / "continuum").glob("*.py")}
    found |= {path.parent.name for path in (ROOT / "continuum").glob("*/*.py")}
    assert found == {*FLOORS, "__init__", "_moved"}


@pytest.mark.parametrize("package", ORDER)
def test_the_source_uses_no_moved_path(package):
    moved = {old.replace(":", ".") for name in ORDER[:3] for old in importlib.import_module(f"{name}._moved").MOVED}
    for module, tree in modules(package):
        assert not [name for name in imports(tree) if {name, name.rpartition(".")[0]} & moved], module


def test_the_core_imports_nothing_else_of_the_project():
    ours = {name for _, tree in modules("finite/core") for name in imports(tree) if name.split(".")[0] in ORDER}
    assert ours and all(name.startswith("finite.core.") for name in ours)


@pytest.mark.parametrize("package", ORDER)
def test_no_package_imports_what_is_private_to_another(package):
    for module, tree in modules(package):
        for name in imports(tree):
            parts = name.split(".")
            if parts[0] in ORDER and parts[0] != package:
                assert not any(map(is_private, parts)), f"{module} imports {name}"


@pytest.mark.parametrize("package", ORDER)
def test_private_fields_are_read_only_at_home(package):
    found = {module: reads for module, tree in modules(package) if (reads := foreign_private_reads(tree))}
    allowed = {"_exit", "_getframe"}  # of os and sys
    if package == "finite":  # Numba's cache has no public interface
        found = {module: reads for module, reads in found.items() if not module.startswith("finite.core.")}
    assert not {module: reads for module, reads in found.items() if reads - allowed}


def test_a_private_read_is_noticed():
    assert foreign_private_reads(ast.parse("def f(self, law): return law._land, self._own, other._own")) == {"_land"}


def test_a_law_does_not_depend_on_its_space():
    tree = ast.parse((ROOT / "finite/law.py").read_bytes())
    assert not any(name.startswith("finite.space") for name in imports(tree))


@pytest.mark.parametrize("package", ORDER[1:])
def test_no_code_asks_which_class_a_sampler_is(package):
    assert not {module: found for module, tree in modules(package) if (found := questions_of_class(tree))}


@pytest.mark.parametrize(
    "code",
    [
        "type(sampler) is Exact",
        "isinstance(sampler, continuum.SMC | Tempered)",
        "issubclass(kind, Discretized)",
        "sampler.__class__ in (Thinning, Rejection)",
        "type(sampler).__name__ == 'Metropolis'",
        "match sampler:\n case ResampleMove(): pass",
    ],
)
def test_a_question_of_class_is_noticed(code):
    assert questions_of_class(ast.parse(code))


@pytest.mark.parametrize("package", ORDER)
def test_every_module_says_what_it_is_for(package):
    assert not [module for module, tree in modules(package) if not ast.get_docstring(tree)]


@pytest.mark.parametrize(
    "module, heavy", [("continuum", "particles pandas matplotlib"), ("experiments.cli", "numpy numba pandas")]
)
def test_heavy_modules_wait_until_they_are_used(module, heavy):
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"], text=True)
    assert not set(loaded.split()) & set(heavy.split())
