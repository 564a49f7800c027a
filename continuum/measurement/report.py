"""What the checks return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from continuum.measurement._statistics import choice_name
from finite.core import html
from finite.core.jit import Floats

#: A right sampler fails with at most this chance, all tests and laws together.
LEVEL = 0.01


def shown(p_value: float) -> str:
    """A p-value with its relation, such as "= 0.03". One that has underflowed is not shown as 0."""
    return "< 1e-12" if p_value < 1e-12 else f"= {p_value:.2g}"


class Estimate(NamedTuple):
    """A Monte Carlo estimate and its standard error."""

    value: float
    stderr: float

    def __str__(self) -> str:
        return f"{self.value:.3g} ± {self.stderr:.2g}"


class Finding(NamedTuple):
    """The result of one test."""

    #: What the test looks at.
    name: str
    #: Already multiplied up to allow for the other tests, so it can be compared with 1% as it is.
    p_value: float
    #: The worst that it saw, in words. That is mere noise unless the p-value is small.
    words: str


@dataclass(frozen=True, eq=False, repr=False)
class SamplerReport:
    """The verdict on a sampler's draws."""

    #: The number of draws in the batch, for each law.
    size: int
    #: The chance that a right sampler would look at least this wrong, all tests and laws together.
    p_value: float
    #: Total variation from the law is at least this, with 95% confidence. It is 0 when nothing is shown.
    tv_certified: float
    #: The few clearest faults, in words. It is empty if and only if ``ok``.
    problems: tuple[str, ...]
    #: Every test that was run. Of several laws, and of the batch and the single draws, those that went worst.
    tests: tuple[Finding, ...]
    #: ``(size, 2m + 1)``: ``law.uniforms`` of the draws, for that same law. None if they could not be computed.
    uniforms: Floats | None
    #: The report against the sampler's own law, if by design it has another one than the ideal law.
    own_law: "SamplerReport | None" = None
    #: What was left out or assumed, and why.
    notes: tuple[str, ...] = ()
    #: With the built-in laws, each one's report by its name.
    laws: Mapping[str, Self] = field(default_factory=dict)
    #: Where the reference draws came from: "table", "rejection", "thinning", "reference" (yours) or "moves".
    route: str = "table"
    #: The reports on the batch alone, and on the draws that were made one at a time alone, if both were judged.
    batch: "SamplerReport | None" = None
    singles: "SamplerReport | None" = None

    @property
    def ok(self) -> bool:
        """Whether the draws pass at the 1% level."""
        return self.p_value > LEVEL

    @property
    def columns(self) -> tuple[str, ...]:
        """What each column of ``uniforms`` stands for, such as "shift 2"."""
        width = 0 if self.uniforms is None else self.uniforms.shape[1]
        return tuple(choice_name(column) for column in range(width))

    def _headline(self) -> str:
        drawn = f"{self.size:,} draws" + (f" and {self.singles.size:,} single ones" if self.singles else "")
        drawn += f" from each of {len(self.laws)} laws" if self.laws else ""
        if self.ok:
            return f"passed: no fault found in {drawn} (p = {self.p_value:.2g})"
        distance = f"; total variation is at least {self.tv_certified:.3g}" if self.tv_certified else ""
        return f"failed on {drawn} (p {shown(self.p_value)}){distance}"

    def _remarks(self) -> list[str]:
        remarks = [*self.problems, *(f"note: {note}" for note in self.notes)]
        if self.own_law is not None:
            remarks.append(f"against its own law it {self.own_law._headline()}")
            remarks += [f"against its own law: {remark}" for remark in self.own_law._remarks()]
        return remarks

    def __repr__(self) -> str:
        return "\n".join(
            [f"{type(self).__name__}: {self._headline()}", *(f"  - {remark}" for remark in self._remarks())]
        )

    def _repr_html_(self) -> str:
        rows = [(test.name, f"p {shown(test.p_value)}") for test in self.tests]
        if self.laws:
            rows = [(f"the {name} law", report._headline()) for name, report in self.laws.items()]
        return html.table(f"The sampler {self._headline()}", rows, self._remarks())
