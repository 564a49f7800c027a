"""The methods that a sampler figure shows: ours by name, and a user's proposals and samplers beside them."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuum.proposals.protocol import checked_proposal
from continuum.samplers.base import checked_sampler
from experiments import catalogue, plugins
from experiments.plots import style
from experiments.support.parallel import reason
from experiments.support.specs import Spec, read_spec
from paper_figures import _parameters as declare

#: The paper's filter as it comes, and with its look-ahead and resampling chosen for the law at hand.
PLAIN, TUNED = "smc-prior", "smc-prior-tuned"
#: The discretised forecaster at the ideal forecaster's rate, in place of its own.
SAME_RATE = "discretized-same-rate"
#: Each variant that the figures set up, with the sampler that it stands on and its look.
_VARIANTS = {
    TUNED: (PLAIN, {"color": "#661100", "linestyle": "-", "marker": "P"}),
    SAME_RATE: ("discretized", {"color": "#997700", "linestyle": "-", "marker": "v"}),
}
_SPARE_COLOURS = ("#000000", "#AA4499", "#117733", "#6699CC", "#CC6677", "#888888")
_SPARE_MARKERS = "*hpd<>"


@dataclass(frozen=True)
class Method:
    """One line of a figure."""

    name: str
    #: A name for the catalogue, a ready sampler, or with ``is_proposal`` a ready proposal.
    source: Any
    is_proposal: bool = False

    def takes(self, option: str) -> bool:
        """Whether the figure may set that option. It may not where the user has."""
        if not isinstance(self.source, str):
            return self.is_proposal and option in catalogue.sampler_options("smc-guided")
        is_set = {catalogue.samplers.option_name(key) for key in read_spec(self.source).parameters}
        return option in catalogue.sampler_options(self.source) and option not in is_set

    def build(self, horizon: int, **options: Any) -> Any:
        """Its sampler for a game of that length. Options that it does not take are ignored."""
        if isinstance(self.source, str):
            return checked_sampler(catalogue.sampler(self.source, horizon, options))
        if self.is_proposal:
            return replace(catalogue.sampler("smc-guided", horizon, options), proposal=self.source)  # type: ignore[type-var]
        return self.source


def method_of(given: Any, is_proposal: bool = False) -> Method:
    if not isinstance(given, str):
        ready = given() if isinstance(given, type) else given
        return Method(type(ready).__name__, ready, is_proposal)
    if given in _VARIANTS:
        return Method(given, _VARIANTS[given][0])
    spec = read_spec(given)
    short = plugins.split(spec.name)[1] if ":" in spec.name else spec.name
    return Method(str(Spec(short, spec.parameters)), given)


def a_sampler(name: str, given: Any) -> Any:
    checked_sampler(method_of(given).build(1))
    return given


def a_proposal(name: str, given: Any) -> Any:
    method = method_of(given, is_proposal=True)
    if not isinstance(given, str):
        checked_proposal(method.source)
    elif ":" not in given or not hasattr(plugins.plugin_member(read_spec(given).name), "propose"):
        raise ValueError(f"{name} must be file.py:Name of a proposal, got {given!r}; give a sampler as sampler")
    else:
        method.build(1)  # which refuses wrong parameters
    return given


def methods_parameter(default: tuple[str, ...], quick: tuple[str, ...] | None = None) -> Any:
    return declare.parameter(default, f"The built-in samplers to show; {TUNED} is one.", a_sampler, quick)


def problems_parameter(default: tuple[str, ...], quick: tuple[str, ...] | None = None) -> Any:
    return declare.parameter(default, "Named problems, which may carry parameters.", declare.a_problem, quick)


@dataclass(frozen=True)
class WithMethods(declare.Declared):
    """The base of a sampler figure's ``Parameters``. Each figure declares ``methods`` again, with its own default."""

    methods: tuple[str, ...] = ()
    proposal: tuple[Any, ...] = declare.parameter(
        (),
        "Your proposals, each run in the particle filter: file.py:Name, or from Python the object.",
        a_proposal,
        fewest=0,
    )
    sampler: tuple[Any, ...] = declare.parameter(
        (), "Your samplers: file.py:Name, a built-in name, or from Python the object.", a_sampler, fewest=0
    )

    def shown(self, first: Iterable[Any] = ()) -> list[Method]:
        """``first``, ours, and then the user's. A different method with a name that is taken gets a prime."""
        listed = [method_of(given) for given in (*first, *self.methods)]
        listed += [method_of(given, is_proposal=True) for given in self.proposal]
        listed += [method_of(given) for given in self.sampler]
        by_name: dict[str, Method] = {}
        for method in listed:
            while by_name.get(method.name, method) != method:
                method = replace(method, name=method.name + "′")
            by_name[method.name] = method
        return list(by_name.values())


def stream(seed: int, *names: object) -> np.random.Generator:
    """It depends on these names alone, so that adding a method to a figure changes no other line."""
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])


def failure(error: Exception, status: str = "gave up") -> dict[str, Any]:
    """The cells of a row whose method raised this error."""
    return {"status": status, "note": reason(error)}


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each method's colour, dashes and marker. Ours look the same in every figure."""
    found: dict[str, dict[str, Any]] = {}
    families: set[str] = set()
    spares = 0
    for name in dict.fromkeys(names):
        family = name.partition("(")[0]
        if name in _VARIANTS:
            found[name] = dict(_VARIANTS[name][1])
        elif style.has_look(family) and family not in families:
            found[name] = style.line(family, marker=True)
            families.add(family)
        else:
            place = spares % len(_SPARE_COLOURS)
            found[name] = {"color": _SPARE_COLOURS[place], "linestyle": "-", "marker": _SPARE_MARKERS[place]}
            spares += 1
    return found
