"""Sets with uncertainty: one discrete distribution for each change point."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.errors import InputError

_ISO_DATE = re.compile(r"\d{4}-\d{2}-\d{2}")
_DAY = pd.Timedelta(days=1)

Duration = float | datetime.timedelta | np.timedelta64


class Distribution(NamedTuple):
    """Where one change point may be: rising, distinct positions, with weights above 0 that sum to 1."""

    positions: Float[np.ndarray, "support"]
    weights: Float[np.ndarray, "support"]

    @property
    def mean(self) -> float:
        """The expected position."""
        return float(self.positions @ self.weights)

    @property
    def median(self) -> float:
        """The first position by which half of the weight is reached."""
        return float(self.positions[np.searchsorted(np.cumsum(self.weights), 0.5 - 1e-12)])


class UncertainSet:
    """A set of change points, each known only as a distribution over positions.

    Supports may overlap and have several modes. Iterating gives a `(positions, weights)` pair for each
    change point, in the order given.

    Args:
        distributions: A `(positions, weights)` pair for each change point; none for an empty set.
            Positions are numbers or dates. Dates become days since 1970-01-01, as in the sets of a fit.
            Weights are divided by their sum, so counts will do.
        span: The length of the period observed, in the positions' units. `distance_matrix` divides by
            it when it is given no span of its own.

    Example:
        >>> UncertainSet([([10, 11, 12], [0.2, 0.5, 0.3]), ([80], [1.0])])
        UncertainSet(2 change points, means 11.1, 80)
    """

    def __init__(self, distributions: Iterable[tuple[Any, Any]] = (), *, span: Duration | None = None):
        if not isinstance(distributions, Iterable) or isinstance(distributions, str | Mapping):
            raise InputError(
                "UncertainSet takes a list of (positions, weights) pairs, "
                f"not {type(distributions).__name__}."
            )
        pairs = [_parse_pair(pair, f"Change point {j}") for j, pair in enumerate(distributions, 1)]
        dated = {positions.dated for positions, _ in pairs}
        if len(dated) > 1:
            raise InputError("Some change points are given as dates and some as numbers. Use one kind.")
        daily = all(positions.daily for positions, _ in pairs)
        self._members = tuple(_tidy(positions.values(daily), weights) for positions, weights in pairs)
        self._dated = any(dated)
        self._span = None if span is None else as_length(span, "span")

    @classmethod
    def from_points(cls, points: Iterable[Any], *, span: Duration | None = None) -> "UncertainSet":
        """A set whose change points are known exactly. A point given twice counts once."""
        if not isinstance(points, Iterable) or isinstance(points, str | Mapping | UncertainSet):
            raise InputError(f"The points must be a list of numbers or dates, not {type(points).__name__}.")
        positions = _parse_positions(list(points), "The points")
        result = cls((([at], [1.0]) for at in np.unique(positions.values(positions.daily))), span=span)
        result._dated = positions.dated
        return result

    @property
    def span(self) -> float | None:
        """The length of the period observed, if it is known."""
        return self._span

    @property
    def dated(self) -> bool:
        """Whether the positions were given as dates."""
        return self._dated

    @property
    def means(self) -> Float[np.ndarray, "changepoint"]:
        """Each change point's expected position."""
        return np.array([member.mean for member in self], dtype=float)

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Distribution]:
        return iter(self._members)

    def __getitem__(self, number: int) -> Distribution:
        return self._members[number]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, UncertainSet):
            return NotImplemented
        return len(self) == len(other) and all(np.array_equal(a, b) for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        if not self:
            return "UncertainSet(no change points)"
        means = [str(as_date(mean)).split()[0] if self.dated else f"{mean:.6g}" for mean in self.means]
        shown = ", ".join(means if len(means) <= 6 else [*means[:3], "...", *means[-2:]])
        return f"UncertainSet({len(self)} change point{'s, means' if len(self) > 1 else ', mean'} {shown})"


def as_length(value: Any, name: str) -> float:
    """A length above 0, in the units of positions: a duration becomes days."""
    length = value
    if isinstance(value, datetime.timedelta | np.timedelta64):
        try:
            length = pd.Timedelta(value) / _DAY
        except ValueError:  # Months and years have no fixed length.
            length = math.nan
    if isinstance(length, bool) or not isinstance(length, Real) or not 0 < float(length) < math.inf:
        raise InputError(
            f"{name}={value!r} must be a finite number above 0 (days, where there are dates) or a Timedelta."
        )
    return float(length)


def as_date(days: float) -> pd.Timestamp:
    """The date at a position, to the millisecond."""
    return pd.Timestamp(round(days * 86_400_000), unit="ms")


def as_distribution(pair: Any, place: str) -> Distribution:
    """Check a `(positions, weights)` pair. Errors start with `place`."""
    positions, weights = _parse_pair(pair, place)
    return _tidy(positions.values(positions.daily), weights)


class _Positions(NamedTuple):
    """Positions on their own clocks and in UTC. The two differ only for dates with a time zone."""

    local: Float[np.ndarray, "support"]
    universal: Float[np.ndarray, "support"]
    dated: bool

    @property
    def daily(self) -> bool:
        return self.dated and not (self.local % 1).any()

    def values(self, daily: bool) -> Float[np.ndarray, "support"]:
        """As in a fit, daily data keeps its local dates, and times of day are compared in UTC."""
        return self.local if daily else self.universal


def _parse_pair(pair: Any, place: str) -> tuple[_Positions, Float[np.ndarray, "support"]]:
    try:
        given_positions, given_weights = pair
    except (TypeError, ValueError):
        raise InputError(
            f"{place} must be a pair (positions, weights). For exact points use UncertainSet.from_points."
        ) from None
    positions = _parse_positions(given_positions, f"{place}: the positions")
    weights = _parse_numbers(given_weights, f"{place}: the weights")
    if (size := len(positions.local)) != len(weights):
        raise InputError(f"{place} has {size} positions and {len(weights)} weights. Give one weight each.")
    if (weights < 0).any():
        raise InputError(f"{place} has the negative weight {weights.min():g}. Weights must be 0 or more.")
    if not weights.any():
        raise InputError(f"{place} has no weight above 0. Give it a position, or leave it out.")
    return positions, weights


def _tidy(positions: Float[np.ndarray, "given"], weights: Float[np.ndarray, "given"]) -> Distribution:
    # Scaling by a power of two is exact, and keeps the sum finite.
    weights = np.ldexp(weights, -np.frexp(weights.max())[1])
    support, slot = np.unique(positions[weights > 0], return_inverse=True)
    merged = np.bincount(slot, weights[weights > 0])
    merged = merged / merged.sum()
    support.flags.writeable = merged.flags.writeable = False
    return Distribution(support, merged)


def _parse_positions(values: Any, place: str) -> _Positions:
    array = _as_vector(values, place)
    if not array.size or not (array.dtype.kind == "M" or all(map(_is_date, array))):
        numbers = _parse_numbers(array, place)
        return _Positions(numbers, numbers, dated=False)
    local = universal = array
    if array.dtype.kind != "M":
        try:
            stamps = [
                day.start_time if isinstance(day, pd.Period) else pd.Timestamp(day) for day in array.tolist()
            ]
        except ValueError as error:
            raise InputError(f"{place} hold a date that cannot be read: {error}") from None
        local = np.array([stamp.tz_localize(None).to_datetime64() for stamp in stamps])
        universal = np.array([stamp.to_datetime64() for stamp in stamps])
    if np.isnat(local).any():
        raise InputError(f"{place} hold a missing date (NaT). Remove it.")
    days = (np.array([local, universal]) - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    return _Positions(days[0], days[1], dated=True)


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_ISO_DATE.match(value))
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def _parse_numbers(values: Any, place: str) -> Float[np.ndarray, "support"]:
    array = _as_vector(values, place)
    if array.dtype.kind not in "iuf":
        for value in array:
            if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
                raise InputError(
                    f"{place} hold {str(value)!r}, which is not a number. "
                    "Use numbers throughout or, for positions, dates (YYYY-MM-DD) throughout."
                )
    numbers = array.astype(float)
    if not np.isfinite(numbers).all():
        raise InputError(f"{place} hold {numbers[~np.isfinite(numbers)][0]}. Every value must be finite.")
    return numbers


def _as_vector(values: Any, place: str) -> np.ndarray:
    if np.ma.is_masked(values):
        raise InputError(f"{place} hold masked values. Remove them.")
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise InputError(f"{place} must be a flat list, such as [10, 11, 12] or [80].")
    return array
