"""The dates on which many series change together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from erratic.basics.arguments import check_count
from erratic.distances.collection import length_in, require_fit, times_at
from erratic.models.segments import NO_CUT
from erratic.pooling.member import MAX_OFFSET
from erratic.posterior.sets import Duration
from erratic.result.fit import Fit, view_of

_DEFAULT_STEPS = 7
_COLUMNS = ["date", "start", "end", "expected", "share", "n_series", "series"]
_POOLED_COLUMNS = ["probability", "lower", "upper"]


class _Period(NamedTuple):
    """Its places are numbers of the moments at which any series is observed."""

    centre: int
    start: int
    stop: int
    band: tuple
    chance: Float[np.ndarray, "series"]
    expected: float
    probability: float


def common_changes(fit: Fit, *, window: Duration | None = None, min_series: int = 2) -> pd.DataFrame:
    """The periods in which the most series change, strongest first, from the draws of all counts.

    Periods do not overlap, so no change is counted twice.

    Args:
        fit: The result of `erratic.fit`.
        window: How far a period reaches on each side of its centre: days or a `Timedelta` where there
            are dates, else observations. By default seven typical steps, so a week for daily data.
        min_series: Keep the periods whose expected number of changing series rounds to at least this.

    Returns:
        A row a period: the median `date` of the changes in it (a row number, where there are no dates);
        its `start` and `end`; the `expected` number of series that change in it; that number as a `share`
        of the series observed then; and the `series` more likely than not to change in it, the likeliest
        first, with their number `n_series`.

        A pooled fit's shared dates come first, and it has three more columns: the `probability` that the
        period holds a shared date, and that date's 90% interval, from `lower` to `upper`. Such a period is
        the interval and three steps on each side, or `window`. In the other rows, the interval is the period.
    """
    require_fit(fit, "common_changes")
    min_series = check_count(min_series, "min_series")
    names = list(fit.names)
    moments = np.unique(np.concatenate([fit.positions(name) for name in names]))
    times = times_at(fit, moments)
    step = float(np.median(np.diff(moments)))
    reach = _DEFAULT_STEPS * step if window is None else length_in(fit, window, "window")
    # Fractions of a day are rounded, which must not decide whether a period includes its edge.
    reach += 1e-3 * np.diff(moments).min()
    first, stop = (
        np.searchsorted(moments, moments - reach),
        np.searchsorted(moments, moments + reach, side="right"),
    )

    chance = np.empty((len(names), len(moments)), dtype=np.float32)
    expected, mass, observed = np.zeros((3, len(moments)))
    for row, name in enumerate(names):
        place = np.searchsorted(moments, fit.positions(name))
        cuts = fit.cut_draws(name)
        within, at = within_reach(np.where(cuts == NO_CUT, NO_CUT, place[cuts]), first, stop)
        chance[row] = within
        expected += within
        mass += at
        observed[first[place[0]] : stop[place[-1]]] += 1

    periods, date_probability = list[_Period](), np.zeros(len(moments))
    if view_of(fit).is_pooled:
        periods, date_probability = _shared_periods(fit, moments, None if window is None else (first, stop))
        for own in periods:
            expected[first[own.start] : stop[own.stop - 1]] = 0.0
        periods = sorted(
            (own for own in periods if own.expected >= min_series - 0.5), key=lambda own: -own.expected
        )
    for centre in peaks(expected, first, stop, min_series - 0.5):
        start, end = first[centre], stop[centre]
        cumulative = np.cumsum(mass[start:end])
        band = start + np.searchsorted(cumulative, cumulative[-1] / 2), start, end - 1
        probability = min(date_probability[start:end].sum(), 1.0)
        periods.append(_Period(centre, start, end, band, chance[:, centre], expected[centre], probability))

    rows = []
    for own in periods:
        ranked = np.argsort(-own.chance, kind="stable")
        likely = tuple(names[row] for row in ranked[own.chance[ranked] > 0.5])
        date, lower, upper, start, end = times[[*own.band, own.start, own.stop - 1]]
        share = own.expected / observed[own.centre]
        rows.append(
            (date, start, end, own.expected, share, len(likely), likely, own.probability, lower, upper)
        )
    kinds = [times.dtype] * 3 + [float, float, int, object, float] + [times.dtype] * 2
    columns = dict(zip(_COLUMNS + _POOLED_COLUMNS, kinds, strict=True))
    return pd.DataFrame(rows, columns=[*columns]).astype(columns)[
        _COLUMNS + _POOLED_COLUMNS * view_of(fit).is_pooled
    ]


def _shared_periods(
    fit: Fit,
    moments: Float[np.ndarray, "time"],
    reaches: tuple[Int[np.ndarray, "time"], Int[np.ndarray, "time"]] | None,
) -> tuple[list[_Period], Float[np.ndarray, "time"]]:
    """A period for each likely date, and the probability of a date at each moment."""
    dates, by_row = view_of(fit).shared_dates, view_of(fit).array("hazards/date_probability")
    moment_of = np.searchsorted(moments, view_of(fit).positions).clip(max=len(moments) - 1)
    bands = moment_of[np.array([date[:3] for date in dates], int).reshape(-1, 3)]
    # Each interval gets room for its series' offsets, as far as halfway to the next.
    _, lower, upper = bands.T
    start, stop = (
        (reaches[0][lower], reaches[1][upper]) if reaches else (lower - MAX_OFFSET, upper + MAX_OFFSET + 1)
    )
    halfway = np.r_[0, (upper[:-1] + lower[1:]) // 2 + 1, len(moments)]
    ends = list(zip(np.maximum(start, halfway[:-1]), np.minimum(stop, halfway[1:]), strict=True))
    chances = np.zeros((len(dates), len(fit.names)))
    for column, name in enumerate(fit.names):
        cuts = fit.cut_draws(name)
        place = np.where(cuts == NO_CUT, NO_CUT, np.searchsorted(moments, fit.positions(name))[cuts])
        chances[:, column] = [((a <= place) & (place < b)).any(axis=1).mean() for a, b in ends]
    periods = [
        _Period(band[0], a, b, tuple(band), chance, chance.sum(), date.probability)
        for date, band, (a, b), chance in zip(dates, bands, ends, chances, strict=True)
    ]
    return periods, np.bincount(moment_of, by_row, len(moments))


def within_reach(
    times: Int[np.ndarray, "sample changepoint"],
    first: Int[np.ndarray, "time"],
    stop: Int[np.ndarray, "time"],
) -> tuple[Float[np.ndarray, "time"], Float[np.ndarray, "time"]]:
    """The probability of at least one change in the period around each time, and of one at that time."""
    real = times != NO_CUT
    # A cut covers the centres within reach of it, less those that the draw's cut before has covered.
    opens, closes = first[times], stop[times]
    opens[:, 1:] = np.maximum(opens[:, 1:], closes[:, :-1])
    size = len(first)
    jumps = np.bincount(opens[real], minlength=size + 1) - np.bincount(closes[real], minlength=size + 1)
    return np.cumsum(jumps[:size]) / len(times), np.bincount(times[real], minlength=size) / len(times)


def peaks(
    expected: Float[np.ndarray, "time"],
    first: Int[np.ndarray, "time"],
    stop: Int[np.ndarray, "time"],
    least: float,
) -> Iterator[int]:
    """The centres of the highest periods that do not overlap, highest first."""
    heights = expected.round(9)
    free = heights >= least
    for centre in np.argsort(-heights, kind="stable")[: free.sum()].tolist():
        if not free[centre]:
            continue
        # A sharp change is inside every period near it. Take the middle one.
        last, limit = centre, stop[stop[centre] - 1] - 1
        while last < limit and free[last + 1] and heights[last + 1] == heights[centre]:
            last += 1
        middle = (centre + last) // 2
        free[first[first[middle]] : stop[stop[middle] - 1]] = False
        yield middle
