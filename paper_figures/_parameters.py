"""How a figure declares its parameters, and how the values that a user gives are read and checked."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple, Self

import pandas as pd

from experiments import catalogue
from experiments.problems import Problem, named
from experiments.support.names import known
from experiments.support.specs import read_spec, read_value, split_commas
from finite.core import checks
from paper_figures._tables import with_parameters

#: The paper's symbols, which may stand for these parameters.
_SYMBOLS = {"m": "max_shifts", "N": "actions", "M": "tasks", "n": "rounds"}
#: Takes a parameter's name and one value, and returns the value or raises ValueError.
Check = Callable[[str, Any], Any]


class Rule(NamedTuple):
    """What is declared about one parameter."""

    about: str
    check: Check
    default: Any
    quick: Any
    #: For a list: the fewest values that it may have.
    fewest: int

    def read(self, name: str, given: Any) -> Any:
        """The checked value. Text is read as on the command line, with commas between the values of a list."""
        if not isinstance(self.default, tuple):
            return self._one(name, given)
        if isinstance(given, str):
            given = split_commas([given])
        elif not isinstance(given, Iterable):
            given = [given]
        values: list[Any] = []
        for item in given:
            value = self._one(f"each of {name}", item)
            if value not in values:
                values.append(value)
        if len(values) < self.fewest:
            raise ValueError(f"{name} needs {self.fewest} or more different values, got {len(values)}")
        are_numbers = all(isinstance(value, int | float) for value in values)
        return tuple(sorted(values) if are_numbers else values)

    def _one(self, name: str, given: Any) -> Any:
        return self.check(name, read_value(given) if isinstance(given, str) else given)


def parameter(default: Any, about: str, check: Check, quick: Any = None, fewest: int = 1) -> Any:
    """Declare a field of a figure's ``Parameters``. A tuple declares a list. ``quick`` is its value under --quick."""
    rule = Rule(about, check, default, default if quick is None else quick, fewest)
    return field(default=default, metadata={"rule": rule})


def integer(default: Any, about: str, least: int, quick: Any = None, fewest: int = 1) -> Any:
    """Declare a whole number of at least ``least``, or a list of them."""
    return parameter(default, about, partial(checks.whole, minimum=least), quick, fewest)


def positive(default: Any, about: str, most: float, quick: Any = None, fewest: int = 1) -> Any:
    """Declare a number above 0 and at most ``most``, or a list of them."""
    return parameter(default, about, partial(checks.real, low=0, high=most, above=True), quick, fewest)


def one_of(what: str, choices: Iterable[str]) -> Check:
    return lambda name, value: known(what, value, list(choices))


def text_for(build: Callable[[str], object]) -> Check:
    """Text that ``build`` accepts."""

    def check(name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise ValueError(f"{name} must be a name, got {value!r}")
        build(value)
        return value

    return check


def _one_round(text: str) -> Problem:
    if "rounds" in read_spec(text).parameters:
        raise ValueError(f"the figure chooses the problem's rounds, so leave them out of {text!r}")
    return named.problem(text, rounds=1)


def _try_plain_problem(text: str) -> None:
    game = _one_round(text)
    if game.constraint is not None or not game.is_piecewise:
        raise ValueError(
            f"this figure is for piecewise-constant losses with no constraint but the shifts, unlike {text!r}; "
            "use hard_constraints or function_losses, or ctasks score"
        )


any_problem = text_for(_one_round)
a_problem = text_for(_try_plain_problem)
a_constraint = text_for(lambda text: catalogue.constraint([text]))


def full_name(key: str) -> str:
    return _SYMBOLS.get(key, key.replace("-", "_"))


def game_of(problem: str, rounds: int, seed: int, **sizes: int) -> Problem:
    """The named problem, with the seed and those sizes that it takes and that its name leaves open."""
    spec = read_spec(problem)
    open_keys = set(named.parameters_of(spec.name)) - set(spec.parameters)
    wanted = {key: value for key, value in {"seed": seed, **sizes}.items() if key in open_keys}
    return replace(named.problem(problem, rounds=rounds, **wanted), name=problem)


@dataclass(frozen=True)
class Declared:
    """The base of every figure's ``Parameters``."""

    seed: int = integer(0, "The first seed. With the other parameters, it fixes all but the times.", least=0)

    @classmethod
    def rules(cls) -> dict[str, Rule]:
        return {declared.name: declared.metadata["rule"] for declared in fields(cls)}

    @classmethod
    def chosen(cls, quick: bool, given: Mapping[str, Any]) -> Self:
        """The full or the quick values, with the given ones checked and put in their place."""
        rules = cls.rules()
        own = {}
        for key, value in given.items():
            name = known("parameter", full_name(key), rules)
            if name in own:
                raise ValueError(f"{name} is set twice, under two names; set it once")
            own[name] = rules[name].read(name, value)
        usual = {name: rule.quick if quick else rule.default for name, rule in rules.items()}
        return cls(**usual | own).settled(own)

    def settled(self, given: Mapping[str, Any]) -> Self:
        """A figure overrides this to check or to fill in values that depend on each other."""
        return self

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.rules()}

    def stored_in(self, table: pd.DataFrame) -> pd.DataFrame:
        return with_parameters(table, self.values())


@dataclass(frozen=True)
class OnProblem(Declared):
    """For a figure that is drawn on one named problem. It declares these three again, with its own defaults."""

    problem: str = "24-pieces"
    max_shifts: int = 4
    actions: int = 8

    def settled(self, given: Mapping[str, Any]) -> Self:
        """A problem that the user chose has its own sizes, unless those were given too."""
        sizes = {key: getattr(self, key) for key in ("max_shifts", "actions") if key in given or "problem" not in given}
        game = game_of(self.problem, 1, self.seed, **sizes)
        found = {"max_shifts": game.max_shifts, "actions": game.n_actions}
        for key, value in sizes.items():
            if found[key] != value:
                raise ValueError(f"the problem {self.problem} has {key}={found[key]}, so {key} cannot be {value}")
        return replace(self, max_shifts=game.max_shifts, actions=game.n_actions)

    def game(self, rounds: int, seed: int | None = None) -> Problem:
        seed = self.seed if seed is None else seed
        return game_of(self.problem, rounds, seed, max_shifts=self.max_shifts, actions=self.actions)


def problem_parameter(default: str) -> Any:
    return parameter(default, "A named problem, which may carry parameters.", a_problem)


def shifts_parameter(default: int, quick: int | None = None) -> Any:
    return integer(default, "The most shifts, m.", least=0, quick=quick)


def actions_parameter(default: int, quick: int | None = None) -> Any:
    return integer(default, "The number of actions, N.", least=2, quick=quick)


def tasks_parameter(default: int, quick: int | None = None) -> Any:
    return integer(default, "The number of tasks, M.", least=2, quick=quick)


def rounds_parameter(default: int, quick: int | None = None) -> Any:
    return integer(default, "The rounds of a game, n.", least=2, quick=quick)


def seeds_parameter(default: int, quick: int | None = None) -> Any:
    return integer(default, "How many seeds are played, each with losses of its own.", least=1, quick=quick)
