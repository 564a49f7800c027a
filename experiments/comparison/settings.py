"""The rows of a comparison: each sampler, once for each combination of the values that its options were given."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import continuum
from continuum.samplers.base import checked_sampler
from experiments import catalogue, plugins
from experiments.catalogue.samplers import option_name
from experiments.support.names import known
from experiments.support.specs import Spec, is_plugin, read_spec
from finite.core.checks import SizeLimitError

_MOST_ROWS = 10_000
#: Not a sampler: exact draws at the rate that tunes itself.
ADAHEDGE = "adahedge"
#: Names, sampler objects, or a mapping from labels to either.
Samplers = str | Iterable[Any] | Mapping[str, Any]


@dataclass(frozen=True)
class Setting:
    """A sampler with all its options chosen. A named one is built in the worker, which imports a user's file itself."""

    #: Its row's name, such as ``smc-guided(particles=16)``.
    label: str
    #: What its variants share, such as ``smc-guided``.
    method: str
    #: A name in the catalogue, a ``file.py:Name`` with its full path, or the sampler itself.
    source: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Whether it plays at the ideal forecaster's rate, even if it has one of its own.
    at_ideal_rate: bool = False

    @property
    def is_adahedge(self) -> bool:
        return isinstance(self.source, str) and self.source == ADAHEDGE

    @property
    def is_users(self) -> bool:
        """Whether it may run a user's code, as any ready object may."""
        values = (self.source, *self.options.values())
        return any(is_plugin(value) or not isinstance(value, str | int | float) for value in values)

    @property
    def option_names(self) -> tuple[str, ...]:
        """The options that it takes. A ready sampler takes none."""
        named = isinstance(self.source, str) and not self.is_adahedge
        return catalogue.sampler_options(self.source) if named else ()

    def build(self, horizon: int) -> Any:
        if self.is_adahedge:
            return continuum.Exact()
        if isinstance(self.source, str):
            return checked_sampler(catalogue.sampler(self.source, horizon, self.options))
        return checked_sampler(self.source)

    def describe(self) -> str:
        return str(Spec(self.source, self.options)) if isinstance(self.source, str) else str(self.source)


def read_label(label: str) -> Spec:
    """A row's name and parameters. A user's own label, such as "mine (fast)", is a name as a whole."""
    try:
        return read_spec(label)
    except ValueError:
        return Spec(label, {})


def _setting(given: Any, label: str | None) -> Setting:
    if not isinstance(given, str):
        name = label or type(given).__name__
        return Setting(name, name, given)
    spec = read_spec(given)
    method = source = spec.name
    if ":" in spec.name:
        path, method = plugins.split(spec.name)
        source = f"{path}:{method}"
    else:
        known("sampler", source, [*catalogue.SAMPLERS, ADAHEDGE])
    options = {option_name(key): value for key, value in spec.parameters.items()}
    setting = Setting(label or str(Spec(method, options)), label or method, source, options)
    if "rate" in options and "rate" not in setting.option_names:
        setting = replace(setting, at_ideal_rate=known("rate", options.pop("rate"), ("own", "ideal")) == "ideal")
    for key in options:
        known(f"parameter of {method}", key, setting.option_names)
    return setting


def _listed(samplers: Samplers) -> list[Setting]:
    if isinstance(samplers, Mapping):
        return [_setting(given, str(label)) for label, given in samplers.items()]
    if isinstance(samplers, str) or not isinstance(samplers, Iterable):
        return [_setting(samplers, None)]
    return [_setting(given, None) for given in samplers]


def _check_count(rows: int) -> None:
    if rows > _MOST_ROWS:
        raise SizeLimitError(f"the options make {rows:,} settings, past the limit of {_MOST_ROWS:,}; give fewer values")


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, range | np.ndarray):
        _check_count(len(given))
    values = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if not values:
        raise ValueError(f"the option {key} needs at least one value")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _axes(setting: Setting, options: Mapping[str, Any]) -> dict[str, str]:
    """Each of the setting's open options that ``options`` sets, with the key that sets it."""
    axes: dict[str, str] = {}
    for key in sorted(options, key=lambda key: "." in key):  # so that ``tempered.particles`` beats ``particles``
        method, _, name = key.rpartition(".")
        name = option_name(name)
        is_open = name in setting.option_names and name not in setting.options
        if is_open and method in ("", setting.method) and options[key] is not None:
            axes[name] = key
    return axes


def _variants(setting: Setting, options: Mapping[str, Any], label_all: bool) -> list[Setting]:
    values = {name: _values(key, options[key]) for name, key in _axes(setting, options).items()}
    _check_count(math.prod(map(len, values.values())))
    variants = []
    for combination in itertools.product(*values.values()):
        chosen = dict(zip(values, combination))
        shown = {name: value for name, value in chosen.items() if label_all or len(values[name]) > 1}
        before = read_label(setting.label)
        label = str(Spec(before.name, {**before.parameters, **shown})) if shown else setting.label
        variants.append(replace(setting, label=label, options={**setting.options, **chosen}))
    return variants


def with_defaults(options: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """``options``, after each ``method.parameter`` of ``defaults`` whose parameter they do not set for all methods."""
    given = set(map(option_name, options))
    return {key: value for key, value in defaults.items() if key.partition(".")[2] not in given} | dict(options)


def expand(samplers: Samplers, options: Mapping[str, Any], label_all: bool) -> tuple[list[Setting], list[str]]:
    """The settings, and the keys of ``options`` that none of them used.

    An option is a value or a list of values. Its key is a parameter, or ``method.parameter`` for one method alone.
    Labels show the options that vary, or with ``label_all`` every option.
    """
    listed = _listed(samplers)
    if not listed:
        raise ValueError(f"samplers is empty; choose from {', '.join(catalogue.SAMPLERS)}")
    every_option = {name for names in catalogue.SAMPLERS.values() for name in names}
    every_option |= {name for setting in listed for name in setting.option_names}
    for key in options:
        known("option", option_name(key.rpartition(".")[2]), sorted(every_option))
    used = {key for setting in listed for key in _axes(setting, options).values()}

    by_label: dict[str, Setting] = {}
    for setting in listed:
        for variant in _variants(setting, options, label_all):
            while by_label.get(variant.label, variant) != variant:  # two different samplers of one name
                variant = replace(variant, label=variant.label + "′", method=variant.method + "′")
            by_label[variant.label] = variant
    return list(by_label.values()), [key for key in options if key not in used and options[key] is not None]


def proposal_problems(settings: Iterable[Setting], horizon: int) -> dict[str, tuple[str, ...]]:
    """Build every sampler, so that a bad one is refused at once; and check users' proposals, by label."""
    found: dict[str, tuple[str, ...]] = {}
    for setting in settings:
        sampler = setting.build(horizon)
        is_filter = hasattr(sampler, "proposal") and hasattr(sampler, "population")
        if is_filter and not type(sampler.proposal).__module__.startswith("continuum."):
            found[setting.label] = continuum.check_proposal(sampler.proposal).problems
    return found
