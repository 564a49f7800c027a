"""Our kernels beside hmmlearn, dynamax, ruptures and particles."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import continuum
import finite
from experiments.benchmarks import peer_solvers
from experiments.benchmarks.peer_solvers import Solver
from experiments.benchmarks.timing import Row, Work, ratio_row, seconds
from experiments.problems.standard import equal_pieces, standard_law

_HMM = {
    "hmmlearn, scaled": peer_solvers.hmmlearn_scaled,
    "dynamax": peer_solvers.dynamax,
    "hmmlearn, log": peer_solvers.hmmlearn_log,
}


def versus(work: str, ours: Work, truth: float, beside: str, build: Callable[[], Solver], target: float | None) -> Row:
    """``truth`` is our answer, and the peer's solver returns its own."""
    wanted = "" if target is None else "no slower" if target == 1 else f"{target:,}×"
    try:
        solver = build()
        theirs = solver()
    except ImportError as error:
        return Row(work, beside, target=wanted, answer=f"not run: {error.name} is missing")
    except ValueError as error:
        return Row(work, beside, target=wanted, answer=f"peer fails: {str(error).partition(';')[0]}")
    answer = "same" if math.isclose(theirs, truth, rel_tol=1e-9) else f"peer wrong: {theirs:.6g} for {truth:.6g}"
    mine, other = seconds(ours, solver)
    met = None if target is None else other / mine >= target
    return Row(work, beside, mine, other, other / mine, wanted, met, answer)


def _gibbs(work: str, space: finite.ActionSpace, top: float, targets: dict[str, float | None]) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    losses = rng.random((space.n_tasks, space.n_actions))
    truth, model = space.gibbs(losses, top).log_normalizer, peer_solvers.chain(space, top * losses)
    try:  # the log pass is slow but safe: it settles who is right
        if not math.isclose(reference := peer_solvers.hmmlearn_log(model)(), truth, rel_tol=1e-9):
            raise ValueError(f"{work}: our log normaliser is {truth!r}, but hmmlearn's log pass gives {reference!r}")
    except ImportError:
        pass
    for name, target in targets.items():
        build = partial(_HMM[name], model)
        yield versus(work, lambda: space.gibbs(losses, top).sample(rng=rng), truth, name, build, target)


def _hedge_round() -> Row:
    space, losses = finite.ActionSpace(100, 8, finite.MaxShifts(3)), np.random.default_rng(0).random((100, 8))
    f = finite.Hedge(space, horizon=10**5, rng=0)
    f.update(losses)

    def one_round() -> None:
        f.act()
        f.update(losses)

    build = partial(peer_solvers.hmmlearn_scaled, peer_solvers.chain(space, f.eta * losses))
    return versus("Hedge round, M=100, N=8, m=3", one_round, f.law.log_normalizer, "hmmlearn, scaled", build, 1)


def exact_draws(n: int, size: int = 1) -> tuple[continuum.Gibbs, Work]:
    """The standard law after n rounds; and building it anew, then drawing from it."""
    law, rng = standard_law(n), np.random.default_rng(0)
    return law, lambda: continuum.Exact().sample(continuum.Gibbs(law.loss, law.max_shifts, law.eta), size, rng)


def _continuum() -> Iterator[Row]:
    loss = equal_pieces(1000)
    breaks, values = loss.breaks, loss.values

    def best() -> float:
        return continuum.best(continuum.PiecewiseConstant(breaks, values), 4)[1]

    build: Callable[[], Solver] = partial(peer_solvers.ruptures_dynp, loss, 4)
    yield versus("best, 1,000 pieces, N=8, m=4", best, best(), "ruptures Dynp", build, 1000)

    law, one = exact_draws(10**4)
    paid = law.loss.of(continuum.Exact().sample(law, 10_000, rng=0))
    if abs(paid.mean() - law.expected_loss(law.loss)) > 5 * paid.std() / 100:
        raise ValueError("the mean loss of Exact's draws is not the ideal law's")
    build = partial(peer_solvers.bootstrap_filter, law, 1000)
    yield versus("Exact, n=10⁴: law and one draw", one, law.log_normalizer, "bootstrap filter, 1,000", build, 1)
    many, single = seconds(exact_draws(10**4, 10_000)[1], one)
    yield ratio_row("Exact: law and 10,000 draws", "law and one draw", many, single, 30)


def rows() -> Iterator[Row]:
    shifts = finite.ActionSpace(1000, 32, finite.MaxShifts(8))
    yield from _gibbs("MaxShifts, M=1000, N=32, m=8", shifts, 3, {"hmmlearn, scaled": 100, "dynamax": 50})
    yield from _gibbs(
        "The same, eta·loss to 3000", shifts, 3000, {"hmmlearn, log": 200, "hmmlearn, scaled": None, "dynamax": None}
    )
    for work, space in {
        "Escalation, M=1000, N=256": finite.ActionSpace(1000, 256, finite.Escalation()),
        "Coherence, 33 close actions": finite.ActionSpace(1000, 256, finite.Coherence(16)),
        "Budget, M=100, N=8, B=300": finite.ActionSpace(100, 8, finite.Budget(300)),
        "Subset, M=200, N=16, m=20": finite.ActionSpace(200, 16, finite.Subset(20)),
    }.items():
        yield from _gibbs(work, space, 3, {"hmmlearn, scaled": 20, "dynamax": 20})
    yield _hedge_round()
    yield from _continuum()
