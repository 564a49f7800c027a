"""Programs written against a release keep working, and what it saved or pickled goes on as it would have.

Each line of a release's interface file is one use of it: a call with its arguments ("?" marks an optional one, "*" the
start of the keywords), attributes to read, a tuple to unpack, or a command's flags ("=" takes a value). Its file of
names lists what each module offered. Release 0.1 also wrote stored/v1-games, and 0.2 stored/0.2/objects.pickle: games
after four rounds, with what they lost in the next four. None of these is ever regenerated.
"""

import importlib
import inspect
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest
import typer

import continuum
import experiments
import finite
from continuum import bounds
from experiments.cli import app
from paper_figures.__main__ import app as figures

from quadrature import LOSS

STORED = Path(__file__).parent / "stored"
INTERFACES = ["released_interface.txt", "0.2/interface.txt"]
NAMES = ["released_names.txt", "0.2/names.txt"]
FUTURES = json.loads((STORED / "v1-games/expected.json").read_text())


@pytest.fixture(params=INTERFACES)
def uses(request):
    lines = [line.split() for line in (STORED / request.param).read_text().splitlines()]
    return lambda kind: {name: words for verb, name, *words in lines if verb == kind}


@pytest.mark.parametrize("release", NAMES)
def test_every_import_path_still_works(release):
    for line in (STORED / release).read_text().splitlines():
        path, names = line.split(":")
        module = importlib.import_module(path)
        assert not [name for name in names.split() if not hasattr(module, name)], path


def can_be_called_as_before(function, words):
    signature = inspect.signature(function)
    signature = signature.replace(parameters=[p for p in signature.parameters.values() if p.name != "self"])
    names = [word.rstrip("?") for word in words if word != "*"]
    positional = names[: words.index("*")] if "*" in words else names
    required = [word for word in words if word != "*" and not word.endswith("?")]
    try:
        signature.bind(**dict.fromkeys(names))
        signature.bind(**dict.fromkeys(required))
        bound = signature.bind_partial(*positional)
    except TypeError:
        return False
    return all(name == given for name, given in bound.arguments.items())


def test_every_call_still_fits(uses):
    calls = uses("call")
    assert len(calls) > 200
    assert not [name for name, words in calls.items() if not can_be_called_as_before(pkgutil.resolve_name(name), words)]


def test_a_broken_call_is_noticed():
    words = ["a", "b?", "*", "c?"]
    assert can_be_called_as_before(lambda a, b=0, new=0, *, c=0: 0, words)
    for broken in (
        lambda a, b=0: 0,
        lambda a, b, c=0: 0,
        lambda a, new=0, b=0, c=0: 0,
        lambda a, *, b=0, c=0: 0,
        lambda a, b=0, *, new, c=0: 0,
    ):
        assert not can_be_called_as_before(broken, words)


def halved(running, loss):
    return (running + loss) / 2


class Mine:
    def sample(self, law, size, rng):
        return continuum.Exact().sample(law, size, rng)


class MyProposal(continuum.Prior):
    pass


PASSED_AGAIN = {
    "finite-own-function": {"combine": halved},
    "continuum-own-sampler": {"sampler": Mine()},
    "continuum-own-proposal": {"sampler": continuum.SMC(MyProposal())},
}


def load(name):
    package = finite if name.startswith("finite") else continuum
    return package.load(STORED / f"v1-games/{name}.npz", **PASSED_AGAIN.get(name, {}))


def test_every_attribute_is_still_there(uses):
    space = finite.ActionSpace(4, 3, finite.MaxShifts(1))
    examples = [
        *map(load, FUTURES),
        space,
        finite.Gibbs(space, np.zeros((4, 3)), 1),
        finite.Automaton(0, max),
        finite.Hedge(space).comparator(np.zeros((1, 4, 3))),
        LOSS,
        continuum.Draws([[0.5]], [[0, 1]]),
        experiments.read_losses(np.zeros((1, 4, 3))),
        experiments.load(STORED / "v1/run"),
    ]
    for name, attributes in uses("read").items():
        kind = pkgutil.resolve_name(name)
        example = next((example for example in examples if isinstance(example, kind)), kind)
        assert not set(attributes) - {*dir(example), *getattr(kind, "__dataclass_fields__", ())}, name
    for name, fields in uses("unpack").items():
        assert list(pkgutil.resolve_name(name)._fields) == fields


def test_every_flag_is_still_taken(uses):
    ctasks = typer.main.get_command(app)
    commands = {**ctasks.commands, "ctasks": ctasks, "figures": typer.main.get_command(figures)}
    for name, flags in uses("flags").items():
        options = [option for option in commands[name].params if option.param_type_name == "option"]
        taken = {
            flag + "=" * (not option.is_flag) for option in options for flag in option.opts + option.secondary_opts
        }
        assert not set(flags) - taken, name


def finite_loss(t):
    return (np.arange(12).reshape(4, 3) * (t + 2) % 7) / 6


def continuum_loss(t):
    return continuum.PiecewiseConstant([0, 0.2, 0.3 + t / 20, 0.9, 1], finite_loss(t))


@pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")
def test_released_pickles_go_on_as_they_would_have():
    stored = pickle.loads((STORED / "0.2/objects.pickle").read_bytes())
    for name, (f, future) in stored["games"].items():
        played = []
        for loss in map(continuum_loss, range(4, 8)):
            played.append(loss.of(f.act()))
            f.update(loss)
        assert played == pytest.approx(future, rel=1e-9), name
    for law, log_normalizer in stored["laws"]:
        assert law.log_normalizer == pytest.approx(log_normalizer, rel=1e-12)


def go_on(f, rounds):
    """Play these rounds, and return the loss that ``f`` expected in each."""
    expected = []
    for t in rounds:
        loss = continuum_loss(t) if isinstance(f, continuum.Forecaster) else finite_loss(t)
        played = f.act()
        expected.append(f.expected_loss(loss))
        f.update(f.loss(played, loss) if f.feedback == "bandit" else loss)
    return expected


@pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")
@pytest.mark.parametrize("name", FUTURES)
def test_a_released_forecaster_goes_on_as_it_would_have(name):
    f, future = load(name), FUTURES[name]
    assert go_on(f, range(4, 8)) == pytest.approx(future["expected_losses"], rel=1e-9)
    assert f.rounds == 8
    if future["bound"] is not None:
        assert f.bound() == pytest.approx(future["bound"], rel=1e-9)


def test_a_released_adahedge_gets_the_bound_in_advance_and_keeps_it(tmp_path):
    f, never_stopped = load("continuum-adahedge"), continuum.Hedge(3, 2)
    assert f.bound() == bounds.adahedge_in_advance(3, 2, 4)
    go_on(f, range(4, 8)), go_on(never_stopped, range(8))
    f.save(tmp_path / "f")
    assert continuum.load(tmp_path / "f").bound() == bounds.adahedge_in_advance(3, 2, 8) > never_stopped.bound()
    assert f.eta == pytest.approx(never_stopped.eta, rel=1e-9)
