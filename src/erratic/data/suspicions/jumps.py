"""Returns that come from a change in a price's unit: for good in a split, or for a few days by mistake."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.lib.stride_tricks import sliding_window_view

from erratic.data.columns import and_more
from erratic.data.suspicions.observed import Observed, middle
from erratic.errors import Notice

NEIGHBOURS = 10
_LARGEST_TYPICAL_RETURN = 10
_SMALLEST_FACTOR, _LARGEST_FACTOR = 1.07, 1e38
# The plainer the factor, the longer the price may take to come back: (factor, most rows, most days).
_REACHES = [(_SMALLEST_FACTOR, 5, 25), (1.25, 10, 25), (1.25, np.inf, 10), (8, 30, np.inf)]


class RoundTrip(NamedTuple):
    """A jump, and the later one that undoes it, as observation numbers."""

    away: int
    back: int
    factor: float


def round_trips(series: Observed) -> list[RoundTrip]:
    """Where the price was off by a factor, whether the returns are log or simple, and in percent or not."""
    values = series.values
    typical = middle(np.abs(values[values != 0]))
    if typical > _LARGEST_TYPICAL_RETURN or np.sum(np.abs(values) / 6 > typical) < 2:
        return []
    readings = []
    for unit in [100] if in_percent(typical) else [1, 100]:
        returns = values / unit
        readings.append(_round_trips(returns, typical / unit, series))
        # No simple return reaches -1. A few such values may be fill values.
        if (possible := returns > -1).mean() > 0.9:
            returns = np.log1p(returns, where=possible, out=np.zeros(len(returns)))
            readings.append(_round_trips(returns, typical / unit, series))
    return max(readings, key=len)


def ends(trips: list[RoundTrip]) -> Int[np.ndarray, "end"]:
    """The observations at which the price leaves or comes back."""
    return np.array([number for trip in trips for number in (trip.away, trip.back)], dtype=int)


def factor_notices(series: Observed, trips: list[RoundTrip]) -> list[Notice]:
    """One notice for all the series' round trips."""
    if not trips:
        return []
    away, back, factor = trips[0]
    size = f"{float(f'{max(factor, 1 / factor):.2g}'):g} times too {'high' if factor > 1 else 'low'}"
    first, last = series.place(away), series.place(back - 1)
    when = f"at {first}" if first == last else f"from {first} to {last}"
    text = (
        f"seems to come from a price that is off by a factor, about {size}, {when}, as if in another unit "
        f"or currency: the return of {series.values[away]:.3g} at {first} is undone by "
        f"{series.values[back]:.3g} at {series.place(back)}.{series.likewise(ends(trips[1:]))} That may "
        "cause false change points. Unless the move is real, correct those prices, or replace both returns "
        "with NaN."
    )
    return [series.notice("factor", text)]


def find_splits(values: Float[np.ndarray, "time"]) -> Int[np.ndarray, "found"]:
    """Lone returns, far larger than their neighbours, that match a usual split ratio."""
    typical = middle(np.abs(values))
    returns = values / 100 if in_percent(typical) else values
    large = np.flatnonzero((np.abs(returns) > 0.35) & (typical <= _LARGEST_TYPICAL_RETURN))
    return large[[_is_split(returns, number) for number in large]]


def split_notices(series: Observed, found: Int[np.ndarray, "found"]) -> list[Notice]:
    """One notice for all the series' splits."""
    if not found.size:
        return []
    text = (
        f"has a return of {series.values[found[0]]:.3g} at {series.place(found[0])}"
        f"{and_more(len(found) - 1)} that looks like an unadjusted split, and may cause false change "
        "points. Use adjusted prices, or replace that return with NaN if it is not a real move."
    )
    return [series.notice("split", text)]


def in_percent(typical: float) -> bool:
    """Daily moves of 10% are not typical of any market."""
    return typical > 0.1


def _round_trips(returns: Float[np.ndarray, "time"], typical: float, series: Observed) -> list[RoundTrip]:
    sizes = np.abs(returns)
    large = np.flatnonzero(
        (sizes > max(np.log(_SMALLEST_FACTOR), 6 * typical)) & (sizes < np.log(_LARGEST_FACTOR))
    )
    if len(large) < 2:
        return []
    moves = np.flatnonzero(sizes)
    # Days without a trade say nothing of how far the price usually moves.
    windows = sliding_window_view(np.pad(sizes[moves], 2 * NEIGHBOURS, mode="reflect"), 4 * NEIGHBOURS + 1)
    usual = np.median(windows[np.searchsorted(moves, large)], axis=1)
    stands_out = sizes[large] > 11 * usual
    large, usual = large[stands_out], usual[stands_out]

    trips: list[RoundTrip] = []
    for away, back, noise in zip(large[:-1], large[1:], np.maximum(usual[:-1], usual[1:]), strict=True):
        jump = (returns[away] - returns[back]) / 2
        is_free = not trips or trips[-1].back != away
        # The two days' own moves come on top of the factor.
        undone = abs(returns[away] + returns[back]) < min(8 * noise + 0.03 * abs(jump), abs(jump) / 3)
        if is_free and undone and _soon(series, away, back, jump):
            trips.append(RoundTrip(int(away), int(back), float(np.exp(jump))))
    sizes[ends(trips)] = 0
    sizes[sizes >= np.log(_LARGEST_FACTOR)] = 0
    return [trip for trip in trips if _in_calm(sizes, trip)]


def _soon(series: Observed, away: int, back: int, jump: float) -> bool:
    rows = back - away
    days = series.times[back] - series.times[away] if series.dated else rows
    return any(
        abs(jump) > np.log(factor) and rows <= most_rows and days <= most_days
        for factor, most_rows, most_days in _REACHES
    )


def _in_calm(other_sizes: Float[np.ndarray, "time"], trip: RoundTrip) -> bool:
    """A real crash and its rebound come among other large moves."""
    nearby = other_sizes[max(0, trip.away - NEIGHBOURS) : trip.back + 1 + NEIGHBOURS]
    return abs(np.log(trip.factor)) > 3 * nearby.max()


def _is_split(returns: Float[np.ndarray, "time"], number: np.integer) -> bool:
    value = returns[number]
    before = returns[max(0, number - NEIGHBOURS) : number]
    nearby = np.abs(np.concatenate([before, returns[number + 1 : number + 1 + NEIGHBOURS]]))
    if not nearby.size or abs(value) / 3 < nearby.max() or abs(value) / 10 < nearby.mean():
        return False
    # The day's own move comes on top of the split.
    tolerance = np.clip(4 * nearby.mean(), 0.03, 0.12)
    # Real crashes of about a third are common in single stocks, so 3 for 2 must match closely.
    if abs(abs(value) - np.log(1.5)) < 0.03:
        return True
    jumps = np.abs([value, np.log1p(value)] if value > -1 else [value])  # As a log and as a simple return.
    jumps = jumps[jumps < np.log(1000)]
    ratios = np.maximum(2, np.round(np.exp(jumps)))
    return bool(np.any(np.abs(jumps - np.log(ratios)) < tolerance))
