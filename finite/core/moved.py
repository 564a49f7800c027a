"""Keeping released import paths, and the pickles that name them, after code has moved.

Each package has one table, in its ``_moved.py``, with two kinds of entry::

    "package.old_module": "package.new_module"
    "package.module:OldName": "package.other_module:NewName"

The first makes the old path another name of the new module, so its names are then listed under the new path. This
module imports nothing of the project, so that ``experiments`` can load it without waiting for Numba.
"""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


class _Importer:
    """Finds and loads the modules that have moved, and those that have lost a name or a submodule."""

    def __init__(self, table: Mapping[str, str]) -> None:
        self._table = table
        self.former_homes = {old.rpartition(":" if ":" in old else ".")[0] for old in table}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._table and name not in self.former_homes:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        name, own_loader = module.__name__, module.__spec__.loader_state
        if own_loader is None and name in self._table:
            sys.modules[name] = importlib.import_module(self._table[name])
            return
        if own_loader is not None:  # else only its names are left, each in another module
            module.__loader__ = module.__spec__.loader = own_loader
            own_loader.exec_module(module)
        self.forward(module)

    def forward(self, module: ModuleType) -> None:
        """Let ``module`` answer for the names and submodules that it has lost."""
        own_getattr = vars(module).get("__getattr__")

        def find(name: str) -> Any:
            new = self._table.get(f"{module.__name__}:{name}") or self._table.get(f"{module.__name__}.{name}")
            if new is not None:
                path, _, attribute = new.partition(":")
                home = importlib.import_module(path)
                return getattr(home, attribute) if attribute else home
            if own_getattr is not None:
                return own_getattr(name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


def keep_working(table: Mapping[str, str]) -> None:
    """Make the old paths of ``table`` work. Call it at the end of the package's ``__init__``."""
    importer = _Importer(table)
    sys.meta_path.insert(0, importer)
    for name in importer.former_homes & sys.modules.keys():
        importer.forward(sys.modules[name])
