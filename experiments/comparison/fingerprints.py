"""Fingerprints of what a stored measurement depends on, so that ``score`` reuses it only while that is unchanged."""

import hashlib
import inspect
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

import continuum
import finite
from experiments import plugins, problems
from experiments.comparison.settings import Setting
from experiments.problems import Problem
from experiments.support.specs import is_plugin
from experiments.support.user_files import sources_of

_PLAIN = (str, int, float)


def _digest(parts: Iterable[bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part).digest())
    return total.hexdigest()[:16]


@cache
def _of_library() -> str:
    """The sources of the samplers and of the tests, which change with an upgrade."""
    folders = [Path(inspect.getfile(package)).parent for package in (finite, continuum, problems)]
    folders.append(Path(__file__).parent)
    return _digest(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))


def of_setting(setting: Setting) -> str:
    parts = [setting.label.encode()]
    if isinstance(setting.source, str):
        parts.append(setting.describe().encode())
        for value in (setting.source, *setting.options.values()):
            if is_plugin(value):
                parts += sources_of(plugins.split(value)[0]).values()
            elif not isinstance(value, _PLAIN):
                parts.append(cloudpickle.dumps(value))
        return _digest(parts)
    parts.append(cloudpickle.dumps(setting.source))  # which holds the code of a class that has no file
    for part in (setting.source, getattr(setting.source, "proposal", None)):
        module = sys.modules.get(type(part).__module__)
        if (file := getattr(module, "__file__", None)) and not type(part).__module__.startswith("continuum."):
            parts += sources_of(Path(file)).values() if Path(file).is_file() else []
    return _digest(parts)


def _of_loss(loss: continuum.Loss) -> bytes:
    if isinstance(loss, continuum.PiecewiseConstant):
        return loss.breaks.tobytes() + loss.values.tobytes()
    return cloudpickle.dumps(loss)


def of_problem(problem: Problem) -> str:
    losses = [*problem.losses, *(problem.reference or ())]
    of_loss = {loss: hashlib.sha256(_of_loss(loss)).digest() for loss in set(losses)}
    settings = repr((problem.name, problem.max_shifts, problem.eta)).encode()
    prior = cloudpickle.dumps((problem.constraint, problem.action_values))
    return _digest([settings, prior, *(of_loss[loss] for loss in losses)])


def of_job(parts: list[Any]) -> str:
    return _digest([_of_library().encode(), repr(parts).encode()])
