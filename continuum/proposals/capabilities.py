"""What a user's proposal or sampler can do: the parameters that its methods take, and the claims that hold for it."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from types import MethodType
from typing import Any

#: The methods that may take the keywords ``past`` and ``progress``.
METHODS = ("propose", "from_uniforms", "log_lookahead", "log_density")


@functools.lru_cache(maxsize=256)
def _method_signature(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(MethodType(function, object()))


def signature(proposal: Any, method: str) -> Mapping[str, inspect.Parameter]:
    """This method's parameters, by name; none if the proposal lacks it."""
    try:
        found = getattr(proposal, method)
        return (_method_signature(found.__func__) if inspect.ismethod(found) else inspect.signature(found)).parameters
    except (AttributeError, TypeError, ValueError):
        return {}


def parameters(proposal: Any, method: str) -> list[str]:
    """The names of this method's parameters."""
    return list(signature(proposal, method))


def ignores_progress(proposal: Any) -> bool:
    """Whether a method that draws lacks ``progress``, as that of a subclass may where its base has it."""
    return any("progress" not in taken for name in METHODS[:2] if (taken := signature(proposal, name)))


def is_learnt(proposal: Any) -> bool:
    """Whether its ``prepare`` takes randomness: a parameter named rng, or a second one that must be given."""
    return any(
        given.name == "rng"
        or (place == 1 and given.default is given.empty and given.kind <= given.POSITIONAL_OR_KEYWORD)
        for place, given in enumerate(signature(proposal, "prepare").values())
    )


def overrides(owner: Any, base: type, methods: Iterable[str]) -> bool:
    """Whether ``owner`` has another version than ``base`` of one of these methods."""
    own = getattr(owner, "__dict__", ())
    return any(name in own or getattr(type(owner), name, None) != getattr(base, name, None) for name in methods)


@functools.lru_cache(maxsize=256)
def _code_of(kind: type) -> set[str]:
    """The methods that a claim of this class is about. Stating one claim again takes nothing from the others."""
    functions = {name for name, _ in inspect.getmembers(kind, inspect.isfunction) if not name.startswith("__")}
    return {*functions, *METHODS, "prepare"} - {"weight_bound", "log_density"}


def claim(owner: Any, name: str) -> Any:
    """The attribute ``name``, if it was stated for the methods that ``owner`` really has; otherwise None.

    A claim such as ``batchable`` is about particular code. A subclass that replaces some of that code inherits the
    attribute, but nobody has vouched for it.
    """
    if name in getattr(owner, "__dict__", ()):
        return getattr(owner, name)
    author = next((kind for kind in type(owner).__mro__ if name in vars(kind)), None)
    return None if author is None or overrides(owner, author, _code_of(author)) else getattr(owner, name)
