import ast
import subprocess
import sys
from pathlib import Path

import pytest

ORDER = ["finite", "continuum", "experiments", "paper_figures"]
SHUNNED = {
    "finite": {"pandas", "particles", "matplotlib", "rich", "print"},
    "continuum": {"matplotlib", "rich", "print"},
}


@pytest.mark.parametrize("package", ORDER)
def test_imports_run_one_way(package):
    used = set()
    for path in (Path(__file__).parents[1] / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                used |= {(getattr(node, "module", None) or alias.name).partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.Name) and node.id == "print":
                used.add("print")
    assert package in used
    assert not used & {*ORDER[ORDER.index(package) + 1 :], *SHUNNED.get(package, ())}


@pytest.mark.parametrize(
    "module, heavy", [("continuum", "particles pandas matplotlib"), ("experiments.cli", "numpy numba pandas")]
)
def test_heavy_modules_wait_until_they_are_used(module, heavy):
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"], text=True)
    assert not set(loaded.split()) & set(heavy.split())
