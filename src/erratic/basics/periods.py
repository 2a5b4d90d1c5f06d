"""The length of a season, as a number of observations or as a time such as "7D"."""

import math
import re
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from erratic.errors import InputError

Unit = Literal["steps", "days", "months"]

_TIME = re.compile(r"\s*(\d+\.?\d*)?\s*([a-zA-Z]+)\s*")
_UNITS: list[tuple[str, float, Unit]] = [
    ("s|S|sec|seconds?", 1 / 86_400, "days"),
    ("min|minutes?", 1 / 1440, "days"),
    ("h|H|hours?", 1 / 24, "days"),
    ("D|d|days?", 1, "days"),
    ("W|w|weeks?", 7, "days"),
    ("M[SE]?|months?", 1, "months"),
    ("Q[SE]?|quarters?", 3, "months"),
    ("Y[SE]?|y|years?", 12, "months"),
]


class Period(NamedTuple):
    label: str
    length: float
    unit: Unit

    @classmethod
    def of(cls, given: float | str) -> "Period":
        """From a value that `plain_periods` has passed."""
        if not isinstance(given, str):
            return cls(f"{given:.6g}", given, "steps")
        if (found := _TIME.fullmatch(given)) and float(found[1] or 1) > 0:
            for spellings, size, unit in _UNITS:
                if re.fullmatch(spellings, found[2]):
                    return cls(given.strip(), float(found[1] or 1) * size, unit)
        raise InputError(
            f"The period {given!r} in seasons is neither a number of observations nor a time such as "
            "'30min', '12h', '1D', '7D', '1M', '1Q' or '1Y'."
        )


def plain_periods(seasons: Any) -> Literal["auto"] | tuple[float | str, ...]:
    """The user's setting as JSON can hold it. One period may stand alone."""
    if isinstance(seasons, str) and seasons == "auto":
        return "auto"
    if seasons is None or isinstance(seasons, bool):
        raise InputError(f"seasons={seasons!r} must be 'auto', () for none, or periods such as (7, '1Y').")
    is_several = np.iterable(seasons) and not isinstance(seasons, str)
    return tuple(dict.fromkeys(map(_plain, seasons if is_several else [seasons])))


def _plain(period: Any) -> float | str:
    period = period[()] if isinstance(period, np.ndarray) else getattr(period, "freqstr", period)
    if isinstance(period, np.timedelta64):
        is_months = np.datetime_data(period.dtype)[0] in ("M", "Y")
        period = f"{period.astype('m8[M]').item()}M" if is_months else period.astype("m8[us]").item()
    if hasattr(period, "total_seconds"):
        seconds = period.total_seconds()
        units = [("D", 86_400), ("h", 3600), ("min", 60), ("s", 1)]
        name, size = next((unit for unit in units if seconds % unit[1] == 0), units[-1])
        period = f"{seconds / size:.12g}{name}"
    if isinstance(period, str) and re.fullmatch(r"\s*\d+\.?\d*\s*", period):
        period = float(period)
    if not isinstance(period, Real):
        return Period.of(str(period)).label
    if not 2 <= float(period) < math.inf:
        raise InputError(f"The period {period!r} in seasons must be at least 2 observations.")
    return int(float(period)) if period % 1 == 0 else float(period)
