"""The proposal protocol, and calls through it that check what comes back.

A particle filter (section 9.2 of the paper) grows K step functions side by side, one segment at a time. The proposal
is the part that you can replace: told where each particle's segment starts, it draws an action and an end, and says how
likely that draw was. The filter does the weighting and the resampling.
"""

import functools
import weakref
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from continuum.law import Gibbs
from continuum.model.draws import SamplingError
from continuum.proposals.capabilities import is_learnt, signature
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike, own_generator

Move = tuple[Ints, Floats, Floats]
_ROUNDING = 1e-12
_last_prepared: "weakref.WeakValueDictionary[int, Gibbs]" = weakref.WeakValueDictionary()


class Past(NamedTuple):
    """Each of K particles' own history, before the segment that is being drawn.

    Attributes:
        actions: ``(K, segment)``, the actions of the segments so far.
        ends: ``(K, segment)``, their ends. The last column is ``start``.
        state: ``(K, ...)``, the fourth value that the proposal returned for the segment before, resampled with its
            particle. None in segment 0, and if it returned none.
    """

    actions: Ints
    ends: Floats
    state: NDArray[Any] | None


class Progress(NamedTuple):
    """What a constraint needs to know of each of K particles, before the segment that is being drawn.

    A *run* is a longest stretch of one action, so it may hold several segments.

    Attributes:
        action: ``(K,)``, the action of the current run; -1 in segment 0.
        run_start: ``(K,)``, where that run began.
        spent: ``(K, B)``, the cost so far under each of the law's B budgets.
    """

    action: Ints
    run_start: Floats
    spent: Floats


class Proposal(Protocol):
    """Any object with ``propose``. It may also have:

    - ``log_lookahead(law, segment, start)``: ``(K,)``, a guess at the log of the weight of all the ways to finish from
      ``start``. It steers resampling. Without it, the guess is that of ``Prior()``.
    - ``prepare(law)``: called once for a law; returns the proposal to use, with its tables built. One that learns at
      random is ``prepare(law, rng)``, and :func:`measure` then trains it several times.
    - ``from_uniforms(law, segment, start, u)``: as ``propose``, driven by ``u`` of shape (K, 2). SQMC needs it.
    - ``log_density(law, segment, start, actions, end)``, with just these names: ``(K,)``, the log density of given
      segments; or that and the state, if ``propose`` returns one. It makes conditional SMC quicker.
    - ``batchable = True``: each particle's draw depends on its own row of the arguments alone, so independent runs
      may share one call.
    - ``weight_bound(n_actions, max_shifts)``: a proved bound on the ideal law's density over the proposal's, for whole
      step functions. :meth:`SMC.total_variation_bound` rests on it. Under a constraint it counts only if it also
      takes ``law``.

    A subclass that overrides a method loses the last three until it states them again.

    For a proposal with memory, give any of the methods that take ``start`` a parameter named ``past``: it receives a
    :class:`Past`. ``propose`` and ``from_uniforms`` may then return a fourth value, the state, of shape ``(K, ...)``.
    A parameter named ``progress`` receives a :class:`Progress`; one with a default gets it only under a constraint.

    The filter applies the law's constraint, so a proposal may ignore it. It may also drop a particle that it knows to
    be lost, by a log density of ``+inf`` or a look-ahead of ``-inf``. For a :class:`FunctionLoss`, the law that it is
    shown has ``loss.coarse()`` as its loss, and the filter's weights make up the difference.
    """

    def propose(self, law: Gibbs, segment: int, start: Floats, rng: np.random.Generator) -> Move:
        """Draw one more segment for each of K particles.

        Args:
            law: The ideal law.
            segment: The segment's number, from 0 to m.
            start: ``(K,)``, where each particle's segment begins.
            rng: The only source of randomness.

        Returns:
            Each particle's action, its end, and the log density of that pair, each ``(K,)``. The last segment, number
            m, ends at 1, and its density is the action's chance alone.
        """
        ...


class ProposalError(SamplingError):
    """A proposal broke the protocol."""


def checked_proposal(proposal: Any) -> Any:
    """``proposal`` itself, if it has ``propose`` or ``prepare``."""
    if isinstance(proposal, type) or not any(callable(getattr(proposal, n, None)) for n in ("propose", "prepare")):
        raise ValueError(
            f"proposal must be an object with propose(law, segment, start, rng), such as Guided(), got {proposal!r}"
        )
    return proposal


def propose_by_uniforms(
    proposal: Any,
    law: Gibbs,
    segment: int,
    start: Floats,
    rng: np.random.Generator,
    progress: Progress | None,
    allowed: ArrayLike | None,
) -> Move:
    """``propose``, through ``from_uniforms``. That of a subclass need not take the last two."""
    extra: dict[str, Any] = {} if allowed is None else {"allowed": allowed}
    if progress is not None and "progress" in signature(proposal, "from_uniforms"):
        extra["progress"] = progress
    return proposal.from_uniforms(law, segment, start, rng.random((len(start), 2)), **extra)


def prepared(proposal: Any, law: Gibbs, rng: RngLike = None) -> Any:
    """The proposal to use for ``law``. Its ``prepare``, if it has one, is called once for the law."""
    if not hasattr(proposal, "prepare"):
        return proposal
    law, prepare = piecewise_law(law), proposal.prepare
    if is_learnt(proposal):
        own = own_generator(rng)  # taken in every call, so that later draws do not depend on which call trained
        by_name = "rng" in signature(proposal, "prepare")
        prepare = functools.partial(prepare, rng=own) if by_name else lambda law: proposal.prepare(law, own)
    slot: list[Any] = law.cached((prepared, id(proposal)), lambda: [proposal, None])  # held, so its id is not reused
    # A proposal that keeps its tables in itself has lost them if it has prepared another law since.
    if slot[1] is None or (slot[1] is proposal and _last_prepared.get(id(proposal)) is not law):
        ready = prepare(law)
        if not callable(getattr(ready, "propose", None)):
            raise ProposalError(f"prepare must return the proposal to use (self will do), got {ready!r}")
        slot[1], _last_prepared[id(proposal)] = ready, law
    return slot[1]


def piecewise_law(law: Gibbs) -> Gibbs:
    """The law that proposals are shown: ``law``, with a coarse approximation for a loss known only by evaluation."""
    return law if law.loss.is_piecewise else law.cached(piecewise_law, lambda: law.replace(loss=law.loss.coarse()))


def _column(name: str, values: Any, size: int, segment: int) -> Any:
    column = np.asarray(values)
    if column.shape != (size,) or column.dtype.kind not in "biuf":
        raise ProposalError(
            f"in segment {segment}, {name} has the wrong shape or type: {column.shape} of {column.dtype}, where "
            f"numbers of shape ({size},) are needed, one for each particle"
        )
    return column


def checked_move(law: Gibbs, segment: int, start: Floats, move: Any) -> Move:
    """What ``propose`` or ``from_uniforms`` returned, or an error that names the segment and the fault."""
    if not isinstance(move, tuple | list) or len(move) not in (3, 4):
        raise ProposalError(f"in segment {segment}, the result has the wrong shape: return (actions, end, log_density)")
    names = ("actions", "end", "log_density")
    actions, end, log_density = (_column(name, values, len(start), segment) for name, values in zip(names, move))
    lowest = 1.0 if segment == law.max_shifts else start
    if (dropped := log_density == np.inf).any():  # whatever else was returned for these does not count
        actions, end = np.where(dropped, 0, actions), np.where(dropped, lowest, end)
    legal = (actions >= 0) & (actions < law.n_actions) & (actions == np.floor(actions))
    placed = (end >= lowest - _ROUNDING) & (end <= 1 + _ROUNDING)
    if not (legal & placed & (log_density > -np.inf)).all():
        for bad, fault in (
            (np.isnan(actions + end + log_density), "NaN was returned"),
            (~legal, f"an action is not one of the indices 0..{law.n_actions - 1}"),
            (end < start - _ROUNDING, "an end is before its start"),
            (end > 1 + _ROUNDING, "an end is past 1"),
            (~placed, "the last segment must end at 1"),
            (log_density == -np.inf, "the log density of a draw is infinite (to drop a particle, return +inf)"),
        ):
            if bad.any():
                i = np.argmax(bad)
                raise ProposalError(
                    f"in segment {segment}, {fault}: start={start[i]:.6g}, action={actions[i]}, end={end[i]:.6g}, "
                    f"log_density={log_density[i]:.6g}"
                )
    return actions.astype(np.int64), np.minimum(np.maximum(end, lowest), 1.0), log_density


def checked_allowed(law: Gibbs, start: Floats, allowed: ArrayLike) -> Floats:
    """``(K, N)``: the weights that the built-in proposals take as ``allowed``."""
    weights, shape = np.ascontiguousarray(allowed, dtype=np.float64), (len(start), law.n_actions)
    if weights.shape != shape or not 0 <= weights.min(initial=0) <= weights.max(initial=0) < np.inf:
        raise ValueError(f"allowed must hold booleans or finite weights of at least 0, in the shape {shape}")
    return weights


def checked_state(segment: int, count: int, state: Any) -> NDArray[Any] | None:
    """A proposal's state, as an array with a row for each of ``count`` particles; or None."""
    if state is None:
        return None
    try:
        rows = np.asarray(state)
        found = f"a {type(state).__name__} of shape {rows.shape}"
    except ValueError:
        rows, found = np.empty(()), "ragged"
    if rows.shape[:1] != (count,):
        raise ProposalError(
            f"in segment {segment}, the state has the wrong shape: it is {found}, where one array of shape "
            f"({count}, ...) is needed, with a row for each particle"
        )
    return rows


def checked_lookahead(proposal: Any, law: Gibbs, segment: int, start: Floats, **memory: Any) -> Floats:
    """``(K,)``: the proposal's ``log_lookahead`` at ``start``. ``memory`` holds the keywords that it takes."""
    given = proposal.log_lookahead(law, segment, start.copy(), **memory)
    guess = _column("log_lookahead", given, len(start), segment)
    if not (guess < np.inf).all():
        raise ProposalError(f"in segment {segment}, log_lookahead is NaN or +inf at {start[~(guess < np.inf)][0]:.6g}")
    return guess
