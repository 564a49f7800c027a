"""Users' files: which ones a plugin needs, and where they are on a worker that was sent copies."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

#: In front of the name under which a ``file.py:Name`` is imported.
PLUGIN_PREFIX = "_ctasks_plugin_"
OUR_PACKAGES = {"finite", "continuum", "experiments", "paper_figures"}  # even if the user's file lies in our clone
_copies: ContextVar[Mapping[Path, Path] | None] = ContextVar("copies", default=None)


def sources_of(path: Path) -> dict[Path, bytes]:
    """The content of a Python file and of the modules beside it that it imports, by their paths from its folder."""
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        relative = file.relative_to(path.parent)
        if relative not in sources:
            sources[relative] = file.read_bytes()
            for name in sorted(_imported(sources[relative])):
                waiting += _files_of(name, path.parent)
    return sources


@lru_cache(maxsize=256)
def _imported(source: bytes) -> set[str]:
    """Every dotted name in the source's imports that may be a module."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # running the file will report it
        return set()
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return names


def _files_of(name: str, folder: Path) -> list[Path]:
    """The files in ``folder`` that importing ``name`` may run: one module, or a whole package."""
    top, _, rest = name.partition(".")
    if top in OUR_PACKAGES:
        return []
    if (folder / top / "__init__.py").is_file():
        return sorted((folder / top).rglob("*.py"))
    if (folder / f"{top}.py").is_file():
        return [folder / f"{top}.py"]
    if rest and (folder / top).is_dir():
        return _files_of(rest, folder / top)
    return []


@contextmanager
def using_copies(copies: Mapping[Path, Path]) -> Iterator[None]:
    """Inside this block, ``local_copy`` maps each path, as a job names it, to the copy on this machine."""
    token = _copies.set(copies)
    try:
        yield
    finally:
        _copies.reset(token)


def local_copy(path: Path) -> Path:
    """Where to read ``path`` on this machine."""
    return (_copies.get() or {}).get(path, path)
