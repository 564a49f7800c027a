"""Tables whose rows and columns carry names, such as pandas' data frames, read by name and not by position.

A forecaster knows tasks and actions by position. The first round that names them fixes which name stands where, and a
later round that has the same names in another order is put back into that order. Anything with a ``columns``
attribute counts as labelled, so pandas need not be imported.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from finite.core.caller import warn_the_user
from finite.core.jit import Floats

Names = tuple[str, ...]

_BY_POSITION = "or pass losses.to_numpy() to have it read by position"


class Labels(NamedTuple):
    """The names of the tasks and of the actions, as text. Either is empty until a table has named them."""

    tasks: Names = ()
    actions: Names = ()

    def aligned(self, given: Any, table: Floats) -> tuple[Floats, "Labels"]:
        """``table``, which holds the numbers of ``given``, in the known order; and the labels known after it."""
        if not hasattr(given, "columns"):
            return table, self
        tasks = _names(getattr(given, "index", ()))
        actions = _names(given.columns)
        if set(actions) == set(self.tasks) != set(self.actions) and set(tasks) == set(self.actions):
            raise ValueError("losses has the tasks as its columns and the actions as its rows; pass losses.T")
        if _is_reordering(tasks, self.tasks, "rows"):
            if _are_positions(sorted(tasks, key=_as_number)):
                raise ValueError(
                    "the rows of losses are numbered in another order than in an earlier round, and these may be task "
                    f"numbers or mere row numbers; if they name the tasks, sort every round by them, {_BY_POSITION}"
                )
            table = table[_places(self.tasks, tasks)]
        else:
            _check_other_tasks(tasks, self.tasks)
        if _is_reordering(actions, self.actions, "columns"):
            table = table.take(_places(self.actions, actions), axis=1)
        else:
            _check_other_actions(actions, self.actions)
        return table, Labels(_kept(self.tasks, tasks), _kept(self.actions, actions))


NO_LABELS = Labels()


def check_stated_order(labels: Any, what: str, mend: str) -> None:
    """Refuse labels that are an ordered categorical, and do not stand in its order."""
    if getattr(labels, "ordered", False) and not labels.is_monotonic_increasing:
        raise ValueError(
            f"the {what} of losses are {_listed(_names(labels))}, but their categories are ordered "
            f"{_listed(_names(labels.categories))}, and the constraint reads them by position; pass {mend}, "
            f"{_BY_POSITION}"
        )


def _names(labels: Iterable[Any]) -> Names:
    """Labels as text. Of labels with several levels, such as (day, task), only the levels that vary are kept."""
    listed = list(labels)
    if len(listed) > 1 and all(isinstance(label, tuple) for label in listed):
        varying = [level for level in zip(*listed) if len(set(level)) > 1]
        if varying:
            return tuple(", ".join(map(str, label)) for label in zip(*varying))
    return tuple(map(str, listed))


def _as_number(name: str) -> int:
    return int(name) if name.isdecimal() else -1


def _are_positions(names: Iterable[str]) -> bool:
    """Whether these are 0, 1, 2, ..., which is what a table has when nobody has named anything."""
    return all(name == str(position) for position, name in enumerate(names))


def _is_reordering(names: Names, known: Names, what: str) -> bool:
    if names == known or sorted(names) != sorted(known):
        return False
    if len(set(names)) < len(names):
        raise ValueError(
            f"the {what} of losses come in another order than in an earlier round, and some share a label; give each "
            f"its own label, {_BY_POSITION}"
        )
    return True


def _places(wanted: Names, names: Names) -> list[int]:
    place_of = {name: place for place, name in enumerate(names)}
    return [place_of[name] for name in wanted]


def _check_other_tasks(names: Names, known: Names) -> None:
    """Rows may well have new labels in each round, such as timestamps. Those seen before must keep their order."""
    shared = set(names) & set(known)
    keep_their_order = [name for name in names if name in shared] == [name for name in known if name in shared]
    if keep_their_order or _are_positions(known):
        return
    raise ValueError(
        f"the rows of losses are {_listed(names)}, but the tasks were {_listed(known)}; use the same labels in every "
        f"round, {_BY_POSITION}"
    )


def _check_other_actions(names: Names, known: Names) -> None:
    """A column that has been renamed is read by position, with a warning. One that has also moved is refused."""
    if names == known or _are_positions(names) or _are_positions(known):
        return
    message = (
        f"the columns of losses are {_listed(names)}, but the actions were {_listed(known)}; use the same labels in "
        f"every round, {_BY_POSITION}"
    )
    if any(name in known and name != earlier for name, earlier in zip(names, known)):
        raise ValueError(message)
    warn_the_user(message)


def _kept(known: Names, names: Names) -> Names:
    """The first names stay, unless they were only positions."""
    if names and _are_positions(known) and set(names) != set(known):
        return names
    return known


def _listed(names: Names) -> str:
    shown = ", ".join(map(repr, names[:6]))
    return f"{shown}, ..." if len(names) > 6 else shown
