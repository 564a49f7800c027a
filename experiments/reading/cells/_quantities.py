"""Numbers with units, such as 10 min, 1.5 kW, 20% and $5."""

import re

import numpy as np

from experiments.reading.cells import _numbers
from experiments.reading.cells._dates import MILLISECONDS
from experiments.reading.cells._short_dates import MONTH
from finite.core.jit import Floats

_QUANTITY = re.compile(r"([+\-−]?[\d.,' ]*\d) ?((?:[^\W\d_]|[%°‰/²³.])*)")
_PREFIXES = {"m": 1, "c": 10, "": 10**3, "k": 10**6, "M": 10**9, "G": 10**12}
#: Units that can be mixed, each as a multiple of the smallest in its family.
_FAMILIES = [
    MILLISECONDS,
    *({prefix + base: size for prefix, size in _PREFIXES.items()} for base in ("g", "m", "l", "L", "W", "Wh", "B")),
]
_NOT_A_UNIT = re.compile(rf"[ap]\.?m|{MONTH}", re.I)  # as in 9 am and 3 May


def _split(text: str, mark: str | None) -> tuple[float, str] | None:
    amount, sign = _numbers.without_currency(text)
    found = _QUANTITY.fullmatch(amount)
    number = _numbers.plain(found[1], mark) if found else None
    if found is None or number is None or _NOT_A_UNIT.fullmatch(found[2].rstrip(".")):
        return None
    return float(number), sign + found[2].rstrip(".")


def quantities(texts: list[str], mark: str | None) -> Floats | None:
    """The values in the smallest unit used, or None unless all are distinct numbers in units of one family.

    Zero needs no unit, and a plural is the same unit as its singular.
    """
    parts = [part for text in texts if (part := _split(text, mark))]
    if len(parts) < len(texts):
        return None
    units = {unit for number, unit in parts if unit or number}
    family = next((family for family in _FAMILIES if units <= family.keys()), None)
    if family and units:
        smallest = min(family[unit] for unit in units)
        values = [float(f"{number * family.get(unit, 0) / smallest:.15g}") for number, unit in parts]
    elif len({unit.casefold().removesuffix("s") for unit in units}) == 1:
        values = [number for number, _ in parts]
    else:
        return None
    return np.array(values) if len(set(values)) == len(values) else None
