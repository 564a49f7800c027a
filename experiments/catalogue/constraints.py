"""Constraints by name."""

import operator
from collections.abc import Callable, Iterable
from functools import reduce

import finite
from experiments.support.names import known

_CONSTRAINTS: dict[str, Callable[..., finite.Constraint]] = {
    "max-shifts": finite.MaxShifts,
    "escalation": finite.Escalation,
    "coherence": finite.Coherence,
    "budget": finite.Budget,
    "min-length": finite.MinLength,
    "subset": finite.Subset,
}


def constraint(texts: Iterable[str] | str | finite.Constraint | None) -> finite.Constraint | None:
    """The join of constraints such as "max-shifts=3" or "escalation & budget=20"; "none" is no constraint."""
    if texts is None or isinstance(texts, finite.Constraint):
        return texts
    texts = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(f'constraint must be a constraint or its name, such as "escalation", got {texts!r}')
    parts = []
    for text in (part.strip() for joined in texts for part in joined.split("&")):
        name, equals, value = (piece.strip() for piece in text.lower().replace("_", "-").partition("="))
        if known("constraint", name, [*_CONSTRAINTS, "none"]) in ("escalation", "none"):
            if equals:
                raise ValueError(f"the constraint {name} takes no value, got {text!r}")
            parts += [_CONSTRAINTS[name]()] if name != "none" else []
            continue
        try:
            number = float(text.partition("=")[2])
        except ValueError:
            raise ValueError(f"the constraint {name} needs a number, as in {name}=3, got {value!r}") from None
        parts.append(_CONSTRAINTS[name](number))
    return reduce(operator.and_, parts) if parts else None
