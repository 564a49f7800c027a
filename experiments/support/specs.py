"""Names with parameters, as they are typed and shown: ``smc-prior(particles=64, lookahead=mean)``."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

_WITH_PARAMETERS = re.compile(r"(?P<name>.+?)\((?P<parameters>[^()]*)\)")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


class Spec(NamedTuple):
    """A sampler or a problem by name, with the parameters that were set."""

    name: str
    parameters: Mapping[str, Any]

    def __str__(self) -> str:
        if not self.parameters:
            return self.name
        shown = ", ".join(f"{key}={show_value(value)}" for key, value in self.parameters.items())
        return f"{self.name}({shown})"


def read_value(text: str) -> Any:
    """A whole number, a number, true or false where the text is one; else the text."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text.strip("'\"")


def show_value(value: Any) -> str:
    """As it would be typed. A function goes by its name, since its address differs from run to run."""
    if isinstance(value, list | tuple):
        return " ".join(map(show_value, value))
    return str(value).lower() if isinstance(value, bool) else getattr(value, "__name__", str(value))


def read_assignment(text: str) -> tuple[str, str]:
    """The two sides of ``key=value``."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise ValueError(f"a parameter is written as key=value, such as particles=16, got {text.strip()!r}")
    return key, value


def read_spec(text: str) -> Spec:
    match = _WITH_PARAMETERS.fullmatch(text.strip())
    if match is None:
        return Spec(text.strip(), {})
    parameters: dict[str, Any] = {}
    for assignment in split_commas([match["parameters"]]):
        key, value = read_assignment(assignment)
        key = key.replace("-", "_")
        if key in parameters:
            raise ValueError(f"{text!r} sets {key} twice; write the name once for each value")
        parameters[key] = read_value(value)
    return Spec(match["name"].strip(), parameters)


def split_commas(texts: Iterable[str]) -> list[str]:
    """The items of lists such as ``exact,tempered(particles=8,sweeps=1)``."""
    items = (item.strip() for text in texts for item in _COMMA_OUTSIDE_BRACKETS.split(text))
    return [item for item in items if item]


def is_plugin(value: Any) -> bool:
    """Whether ``value`` names something in a user's file, as ``file.py:name``."""
    file, _, name = value.rpartition(":") if isinstance(value, str) else ("", "", "")
    return file.endswith(".py") and name.isidentifier()


def plugins_in(text: Any) -> list[str]:
    """Each ``file.py:name`` that a text holds, as its name or as the value of a parameter."""
    if not isinstance(text, str) or ".py:" not in text:
        return []
    try:
        spec = read_spec(text)
    except ValueError:  # a label, not a name with parameters
        return []
    return list(filter(is_plugin, [spec.name, *spec.parameters.values()]))
