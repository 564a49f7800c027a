"""Refusing an unknown name, with the nearest right one."""

import difflib
from collections.abc import Collection, Iterable

from experiments.support.specs import split_commas

_FORMATS = ("png", "pdf", "svg")


def known(what: str, name: object, choices: Collection[str]) -> str:
    if isinstance(name, str) and name in choices:
        return name
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise ValueError(f"unknown {what} {name!r}: {hint}The choices are {', '.join(choices) or 'none'}")


def picture_formats(given: str | Iterable[str]) -> list[str]:
    """The formats that are named, as in ``"pdf"``, ``"png,svg"`` or a list of such texts."""
    names = split_commas(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))
    return list(dict.fromkeys(known("format", name.lower().lstrip("."), _FORMATS) for name in names or [""]))
