"""Users' proposals and samplers, named as ``file.py:Name``."""

import contextlib
import hashlib
import importlib
import importlib.util
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numba

from experiments.support.names import known
from experiments.support.user_files import PLUGIN_PREFIX, local_copy, sources_of
from finite.core.interrupts import reraise_interrupt

_importing = threading.RLock()  # a module is in sys.modules while it still runs, and no other thread may use it then
_folders: list[str] = []  # those that were put on sys.path for users' files


class _Neighbour(NamedTuple):
    """A module beside a user's file, as it was when that file last ran."""

    folder: Path
    sources: dict[Path, bytes]


_neighbours: dict[str, _Neighbour] = {}


def split(spec: str, base: Path = Path()) -> tuple[Path, str]:
    """The full path and the name in ``file.py:Name``. A relative path starts from ``base``."""
    file, _, name = spec.rpartition(":")
    if not file or not name.isidentifier():
        raise ValueError(f"{spec!r} must name a file and a class in it, as in my_file.py:MyProposal")
    path = local_copy(base / file).resolve()
    if not path.is_file():
        raise ValueError(f"{spec!r} names the file {path}, which does not exist")
    return path, name


def plugin_member(spec: str) -> Any:
    """The class or object that ``file.py:Name`` names, as it stands in the file: a class is not built."""
    path, name = split(spec)
    members = vars(_module(path))
    choices = [member for member in members if not member.startswith("__")]
    return members[known(f"name in {path.name}", name, choices)]


def load_plugin(spec: str, /, **parameters: Any) -> Any:
    """The object that ``file.py:Name`` names. A class is built, with ``parameters`` as its keywords."""
    member = plugin_member(spec)
    name = spec.rpartition(":")[2]
    if not isinstance(member, type):
        if parameters:
            raise ValueError(f"{name} is already built, so {', '.join(parameters)} cannot be set; name its class")
        return member
    try:
        return member(**parameters)
    except Exception as error:
        reraise_interrupt(error)
        arguments = ", ".join(f"{key}={value!r}" for key, value in parameters.items())
        advice = "" if parameters else "; if it takes arguments, set them or name an instance instead"
        raise ValueError(f"{name}({arguments}) failed ({error}){advice}") from error


def _module(path: Path) -> ModuleType:
    """The file, run once for each version of it and of the modules beside it that it imports."""
    sources = sources_of(path)
    version = hashlib.sha256(repr((path, sources)).encode()).hexdigest()[:16]
    name = PLUGIN_PREFIX + version
    with _importing:
        if name not in sys.modules:
            _expose_neighbours(path, sources)
            _run(name, path, sources[Path(path.name)])
        return sys.modules[name]


def _expose_neighbours(path: Path, sources: dict[Path, bytes]) -> None:
    """Let the file import the modules beside it as they are now, and not an older version or another folder's."""
    folder = str(path.parent)
    if folder not in sys.path or folder in _folders:
        sys.path[:] = [entry for entry in sys.path if entry not in _folders]
        _folders[:] = [folder, *(other for other in _folders if other != folder)]
        sys.path.extend(_folders)
    importlib.invalidate_caches()
    beside = {file: content for file, content in sources.items() if file != Path(path.name)}
    for top in {file.parts[0] for file in beside}:
        name = top.removesuffix(".py")
        if name in sys.modules and name not in _neighbours:
            continue  # the user imported it, and decides when to reload it
        now = _Neighbour(path.parent, {file: content for file, content in beside.items() if file.parts[0] == top})
        if name in _neighbours and _neighbours[name] != now:
            _forget(name, _neighbours[name].folder)
        _neighbours[name] = now


def _forget(package: str, folder: Path) -> None:
    """Make Python read again the modules of that name that it took from ``folder``."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] != package:
            continue
        file = getattr(module, "__file__", None)
        if file is None or Path(file).is_relative_to(folder):
            del sys.modules[name]
            if file:
                with contextlib.suppress(OSError):  # bytecode is matched to its source only by size and whole seconds
                    Path(importlib.util.cache_from_source(file)).unlink()


def _run(name: str, path: Path, source: bytes) -> None:
    found = importlib.util.spec_from_file_location(name, path)
    if found is None:
        raise ValueError(f"{path} is not a Python file")
    module = importlib.util.module_from_spec(found)
    sys.modules[name] = module
    # What Numba caches names its module and freezes its constants, so each version gets a cache of its own.
    config: Any = numba.config
    usual_cache = config.CACHE_DIR
    config.CACHE_DIR = str(Path(usual_cache or path.parent / "__pycache__", name))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except BaseException as error:
        del sys.modules[name]
        reraise_interrupt(error)
        raise ValueError(f"{path} failed to import: {type(error).__name__}: {error}") from error
    finally:
        config.CACHE_DIR = usual_cache
    cloudpickle.register_pickle_by_value(module)  # a worker could not import it by this name
