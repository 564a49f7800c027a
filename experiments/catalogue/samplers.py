"""Samplers by name. A sampler's options are the parameters of its class, and of its proposal's if it has one."""

import inspect
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import continuum
from experiments import plugins
from experiments.support.names import known
from experiments.support.specs import read_spec, read_value

_SHORT = {"n_particles": "particles", "n_sweeps": "sweeps"}
#: Parameters that an option of their own name would set by mistake, since it is meant for another class.
_RENAMED = {(continuum.Exact, "max_trials"): "exact_trials", (continuum.Twisted, "n_particles"): "pilot_particles"}


class _Recipe(NamedTuple):
    """What a name stands for. Each part is a class, or a user's ready object, which takes no options."""

    sampler: Any
    proposal: Any = None


_RECIPES = {
    "exact": _Recipe(continuum.Exact),
    "rejection": _Recipe(continuum.Rejection),
    "discretized": _Recipe(continuum.Discretized),
    "state-grid": _Recipe(continuum.StateGrid),
    "smc-prior": _Recipe(continuum.SMC, continuum.Prior),
    "smc-guided": _Recipe(continuum.SMC, continuum.Guided),
    "smc-twisted": _Recipe(continuum.SMC, continuum.Twisted),
    "tempered": _Recipe(continuum.Tempered),
    "resample-move": _Recipe(continuum.ResampleMove),
    "metropolis": _Recipe(continuum.Metropolis),
    "particle-gibbs": _Recipe(continuum.ParticleGibbs, continuum.Guided),
    "thinning": _Recipe(continuum.Thinning),
}
_MOVES = {"filter": continuum.FilterMove}


def option_name(parameter: str) -> str:
    """What a parameter is called as an option: ``particles`` for ``n_particles``, and ``sweeps`` for ``n_sweeps``."""
    return _SHORT.get(parameter, parameter)


def _recipe(name: str) -> _Recipe:
    if ":" not in name:
        return _RECIPES[known("sampler", name, _RECIPES)]
    own = plugins.plugin_member(name)
    if hasattr(own, "sample") or hasattr(own, "advance"):
        return _Recipe(own)
    return _Recipe(continuum.SMC, own)


def _parameters(part: Any) -> dict[str, str]:
    """Each option that a class takes, with the name of its parameter."""
    if not isinstance(part, type):
        return {}
    by_keyword = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    parameters = inspect.signature(part).parameters.values()
    names = [p.name for p in parameters if p.kind in by_keyword and p.name != "proposal"]
    return {_RENAMED.get((part, name), option_name(name)): name for name in names}


def sampler_options(name: str) -> tuple[str, ...]:
    """The options of a named sampler. A user's ``file.py:Name`` that is a proposal takes the filter's too."""
    recipe = _recipe(read_spec(name).name)
    return tuple(_parameters(recipe.sampler) | _parameters(recipe.proposal))


#: Each name, with the options that it takes.
SAMPLERS = {name: sampler_options(name) for name in _RECIPES}


def _value(option: str, given: Any) -> Any:
    """What a text stands for: a move by name or as ``file.py:name``, or a ladder's numbers with spaces between."""
    if option == "move" and isinstance(given, str):
        return plugins.load_plugin(given) if ":" in given else _MOVES[known("move", given, _MOVES)]()
    if option == "ladder" and isinstance(given, str) and " " in given:
        return [read_value(share) for share in given.split()]
    return given


def _built(part: Any, options: Mapping[str, Any], **more: Any) -> Any:
    if not isinstance(part, type):
        return part
    keywords = {
        name: _value(option, options[option]) for option, name in _parameters(part).items() if option in options
    }
    try:
        return part(**keywords, **more)
    except Exception as error:
        if isinstance(error, ValueError) and part.__module__.startswith("continuum."):
            raise
        given = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
        raise ValueError(
            f"{part.__name__}({given}) failed ({error}); set its parameters, as in "
            f'"file.py:{part.__name__}(size=3)", or name an instance instead'
        ) from error


def sampler(name: str, horizon: int, options: Mapping[str, Any]) -> continuum.Sampler:
    """The sampler of that name, such as ``tempered``, ``tempered(sweeps=5)`` or ``file.py:Name``.

    Parameters in the name come before ``options``, of which those that the sampler does not take are ignored.
    Epsilon is 1 / sqrt(horizon) unless given.
    """
    spec = read_spec(name)
    recipe = _recipe(spec.name)
    chosen = {option_name(key): value for key, value in options.items() if value is not None}
    for key, value in spec.parameters.items():
        chosen[known(f"parameter of {spec.name}", option_name(key), sampler_options(spec.name))] = value
    if spec.name in _RECIPES and "epsilon" in SAMPLERS[spec.name]:
        chosen.setdefault("epsilon", 1 / math.sqrt(horizon))
    if recipe.proposal is None:
        return _built(recipe.sampler, chosen)
    return _built(recipe.sampler, chosen, proposal=_built(recipe.proposal, chosen))
