"""The two kinds of sampler, and the checks on both sides of them.

A plain sampler is handed a law and draws from it, with no memory of earlier calls. A living sampler keeps a state,
such as a chain or a population of particles, and carries it from each round of a game to the next.
"""

import warnings
from typing import Any, Protocol, TypeAlias

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.samplers import statefulness
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike

#: What a living sampler keeps between rounds: arrays and numbers, by name.
State: TypeAlias = dict[str, Any]

_LIVING_METHODS = ("init", "advance", "current")


class Sampler(Protocol):
    """Any object with this method is a sampler. Two optional attributes say what may be claimed for it.

    ``exact = True``: its draws follow the ideal law, so the ideal forecaster's bound applies.
    ``unbiased = True``: each draw is picked by weight from an unbiased weighted sample, whose estimate of W it
    reports in ``log_normalizers``; the upper bound on total variation then applies.

    :mod:`continuum.samplers.claims` lists the optional methods by which it names a law, rate or bound of its own.
    """

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """Draw independent step functions.

        Args:
            law: The ideal law.
            size: The number of draws.
            rng: A seed or a generator.

        Returns:
            Draws, with ``shifts`` of shape ``(size, m)`` and ``actions`` of shape ``(size, m + 1)``.
        """
        ...


class LivingSampler(Protocol):
    """A sampler that keeps a state from round to round. :class:`continuum.Hedge` owns that state and saves it.

    The state is a dict of NumPy arrays and numbers. Keep nothing that changes on ``self``, and take all randomness
    from ``rng``, a NumPy generator.
    """

    def init(self, law: Gibbs, rng: np.random.Generator) -> State:
        """Start a game.

        Args:
            law: The law before the first round.
            rng: The only source of randomness.

        Returns:
            The first state.
        """
        ...

    def advance(self, state: State, law: Gibbs, loss: PiecewiseConstant, rng: np.random.Generator) -> State:
        """Take in one round.

        Args:
            state: What ``init`` or ``advance`` last returned.
            law: The law after this round. Its loss includes ``loss``, and its eta may have changed.
            loss: This round's loss.
            rng: The only source of randomness.

        Returns:
            The next state.
        """
        ...

    def current(self, state: State, law: Gibbs, rng: np.random.Generator) -> Draws:
        """Say which step functions the state stands for. One of them is played.

        Args:
            state: What ``init`` or ``advance`` last returned.
            law: The law that the state was last brought to.
            rng: The only source of randomness.

        Returns:
            Draws of any size, with weights if they are not equally likely.
        """
        ...


def _has_method(sampler: Any, name: str) -> bool:
    return callable(getattr(sampler, name, None))


def lives_through_game(sampler: Any) -> bool:
    """Whether ``sampler`` has ``init``, ``advance`` and ``current``, and so keeps a state from round to round."""
    return all(_has_method(sampler, name) for name in _LIVING_METHODS)


def checked_law(law: Any) -> Gibbs:
    if not isinstance(law, Gibbs):
        raise ValueError(f"law must be a continuum.Gibbs, got {law!r}")
    return law


def checked_sampler(sampler: Any) -> Any:
    """``sampler`` itself, if it is a :class:`Sampler` or a :class:`LivingSampler`."""
    if not isinstance(sampler, type):
        if _has_method(sampler, "sample") or lives_through_game(sampler):
            return sampler
        missing = [name for name in _LIVING_METHODS if not _has_method(sampler, name)]
        if len(missing) < len(_LIVING_METHODS):
            raise ValueError(
                f"{type(sampler).__name__} lacks {' and '.join(missing)}: a sampler that lives through a game needs "
                "init(law, rng), advance(state, law, loss, rng) and current(state, law, rng)"
            )
    raise ValueError(
        "sampler must be an object with sample(law, size, rng), such as Exact(), or with init, advance and current, "
        f"got {sampler!r}"
    )


def allocate(law: Gibbs, size: int) -> tuple[Floats, Ints]:
    """Room for the shifts, ``(size, m)``, and the actions, ``(size, m + 1)``, of ``size`` draws."""
    m, size = checked_law(law).max_shifts, checks.whole("size", size)
    checks.fits(16 * size * (m + 1), f"{size:,} draws with {m:,} shifts", "draw them in several batches")
    return np.empty((size, m)), np.empty((size, m + 1), dtype=np.int64)


def checked_draws(
    given: Any, law: Gibbs, source: str, size: int | None = None, *, allow_illegal: bool = False
) -> Draws:
    """A checked copy of what the method named ``source`` returned: ``size`` draws for ``law``, or at least one."""
    if not (hasattr(given, "shifts") and hasattr(given, "actions")):
        raise ValueError(f"{source} must return continuum.Draws(shifts, actions), got {type(given).__name__}")
    extras = {name: getattr(given, name, None) for name in ("log_normalizers", "diagnostics", "weights")}
    draws = Draws(given.shifts, given.actions, **{name: value for name, value in extras.items() if value is not None})
    shape = (max(len(draws), 1) if size is None else size, law.max_shifts)
    if draws.shifts.shape != shape:
        raise ValueError(f"{source} must return shifts of shape {shape}, got {draws.shifts.shape}")
    if len(draws) and draws.actions.max() >= law.n_actions:
        raise ValueError(f"{source} must return actions 0..{law.n_actions - 1}, got {draws.actions.max()}")
    if not allow_illegal:
        law.prior.refuse_illegal(draws, f"{source} returned")
    return draws


def draw(sampler: Sampler, law: Gibbs, size: int = 1, rng: RngLike = None, *, allow_illegal: bool = False) -> Draws:
    """``sampler.sample``, with the result checked against the law. Use it for samplers of unknown origin.

    It warns if the sampler changes its own attributes meanwhile.
    """
    name = type(checked_sampler(sampler)).__name__
    if not _has_method(sampler, "sample"):
        raise ValueError(f"{name} has no sample method: it draws only inside a game, so play it with continuum.Hedge")
    before = statefulness.snapshot(sampler)
    given = sampler.sample(checked_law(law), size, rng=rng)
    if warning := statefulness.warning_for(sampler, before):
        warnings.warn(warning, stacklevel=2)
    return checked_draws(given, law, f"{name}.sample", size, allow_illegal=allow_illegal)
