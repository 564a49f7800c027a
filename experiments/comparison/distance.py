"""What a row of verdicts says about the total variation from the ideal law. Reports and pictures share this."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from experiments.comparison.judging import PASS

_STEPS = 1000  # limits are shown to three decimals


class Distance(NamedTuple):
    """Limits that are proved or hold with 95% confidence, rounded outwards. None stands for one that is not known."""

    at_least: float | None = None
    at_most: float | None = None
    #: The sampler is exact by its construction, and the test found nothing against that.
    exact: bool = False

    @classmethod
    def of(cls, row: Mapping[Any, Any]) -> "Distance":
        """From the columns of ``score``'s summary."""
        if row.get("verdict") == PASS and row.get("exact") in (True, "True"):
            return cls(exact=True)
        lower, upper = row["tv_certified"], row.get("tv_at_most", math.nan)
        if (proved := row.get("tv_proved", math.nan)) >= lower and not upper <= proved:
            upper = proved
        return cls(
            math.floor(_STEPS * lower) / _STEPS if lower >= 1 / _STEPS else None,
            math.ceil(_STEPS * upper) / _STEPS if upper >= 0 else None,
        )

    def __str__(self) -> str:
        if self.exact:
            return "0 (exact)"
        if self.at_most is None:
            return "no limit known" if self.at_least is None else f"≥ {self.at_least:.3f}"
        return f"≤ {self.at_most:.3f}" if self.at_least is None else f"{self.at_least:.3f} to {self.at_most:.3f}"
