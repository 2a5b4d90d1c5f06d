"""Signs in a series' own values that another model, setting or scale suits it better.

As in `symptoms.py`, each test returns its evidence in words, or None.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammaln, ndtr, ndtri

from erratic.basics.scaling import DYNAMIC_RANGE, mid_ranks, rounding_noise
from erratic.data.halts import in_long_run
from erratic.models.design import Design
from erratic.models.segments import Forecast
from erratic.seasons.segmentation import segment
from erratic.suitability.symptoms import SIGNIFICANCE, Residuals

MANY_TIES, MIN_RETURNS = 0.3, 6
"""Rounding to the noise's standard deviation or more gives this share to one value. The series must also
come back to one value this many times."""
TWO_MODES, SMALLEST_MODE = 0.85, 0.08
"""The share of the variance between two clusters, which is 0.64 for normal noise and 0.81 for a sine wave. A
smaller cluster is outliers, which the tails take."""
SLIGHT_MISFIT, KOLMOGOROV_LIMIT = 0.03, 1.5
"""A gap between distribution functions must pass the first, which returns' skew leaves, and the second over
√T."""
HARMFUL_AUTOCORRELATION = 0.15
"""It inflates the variance of a segment's counts by about a third."""
MIN_IN_SPELL, NEIGHBOURS = 3, 10
"""Two values are outliers. A spell is set against this many neighbours on each side."""
APART, SEARCH_COST = 4.0, 0.16
"""In their standard deviations. A spell that is at neither end must stand further by this times log T."""
STEADY, MIN_GROWTH, PLAIN_GAIN = 0.9, 2.0, 5.0
"""The logarithms' correlation with time, the factor between the ends, and their gain in nats."""


class Spell(NamedTuple):
    kind: str
    evidence: str
    length: int


def normal_scores(series: Float[np.ndarray, "time"], bounds: Int[np.ndarray, "boundary"]) -> Forecast:
    """Each value's rank in its segment, as a normal quantile."""
    scores = [ndtri(mid_ranks(own) / len(own)) for own in np.split(series, bounds[1:-1])]
    return Forecast(np.concatenate(scores), np.ones(len(series)), np.inf)


def dependence(residuals: Residuals) -> str | None:
    parts = np.split(residuals.scores, residuals.bounds[1:-1])
    scores, num_segments = np.concatenate([own - own.mean() for own in parts]), len(parts)
    products = scores[1:] * scores[:-1]
    # Taking out each segment's mean lowers the estimate by about one observation's worth.
    total, squares = products.sum() + num_segments * np.mean(scores**2), scores @ scores
    # Among sparse counts one pair of neighbours can make a high correlation, so the products set the error.
    if total <= max(HARMFUL_AUTOCORRELATION * squares, -0.9 * ndtri(SIGNIFICANCE) * np.linalg.norm(products)):
        return None
    return (
        f"its ranks have an autocorrelation of {total / squares:.2f} within segments, where the model takes "
        "them as independent, so slow swings and trends pass for changes"
    )


def ties(values: Float[np.ndarray, "time"]) -> str | None:
    """One value that recurs throughout. A few constant stretches are not that, and are found as changes."""
    counts = np.unique(values[~in_long_run(values)], return_counts=True)[1]
    num_returns = np.unique(values[np.diff(values, prepend=np.nan) != 0], return_counts=True)[1].max()
    if num_returns < MIN_RETURNS or counts.max(initial=0) < max(MANY_TIES * counts.sum(), 1):
        return None
    distinct, counts = np.unique(values, return_counts=True)
    return (
        f"{counts.max() / len(values):.0%} of its values are {distinct[counts.argmax()]:g}, and so many ties "
        "hide changes or fake them"
    )


def modes(series: Float[np.ndarray, "time"]) -> str | None:
    """Two clusters of values, between which the series goes to and fro."""
    ordered, size = np.sort(series - series.mean()), np.arange(1, len(series))
    explained = (
        np.cumsum(ordered)[:-1] ** 2 * len(series) / (size * size[::-1]) / (ordered @ ordered + 1e-300)
    )
    is_high = series - series.mean() > ordered[explained.argmax()]
    share, num_switches = is_high.mean(), np.count_nonzero(np.diff(is_high))
    if explained.max() < TWO_MODES or num_switches < max(2 * MIN_RETURNS, len(series) * share * (1 - share)):
        return None
    if min(share, 1 - share) < SMALLEST_MODE:
        return None
    return (
        f"its values fall into two groups, with {share:.0%} in the upper one, and chance runs of either "
        "pass for changes"
    )


def lopsided(residuals: Residuals, values: Float[np.ndarray, "open"]) -> str | None:
    """The Kolmogorov distance of the residuals from the model's noise, less what rounding explains."""
    varies = residuals.forecast.scale > 0
    scores, rest = np.sort(residuals.scores[varies]), values[~in_long_run(values)]
    is_exact = np.mean(np.abs(scores) < 0.1) > 0.9 if scores.size else True
    if is_exact or not rest.size:
        return None
    distance = np.abs(ndtr(scores) - (np.arange(len(scores)) + 0.5) / len(scores)).max()
    rounding = np.unique(rest, return_counts=True)[1].max() / len(rest) / 2
    if distance - rounding < SLIGHT_MISFIT + KOLMOGOROV_LIMIT / np.sqrt(len(scores)):
        return None
    return (
        f"its noise is skewed or has several modes (a Kolmogorov distance of {distance:.2f} from the "
        "model's), and that can make change points"
    )


def growth(values: Float[np.ndarray, "time"], design: Design) -> str | None:
    """A positive series whose logarithms keep to a course with fewer breaks."""
    times, third = design.times_of(len(values)), len(values) // 3
    if values.min() <= 0 or np.abs(np.corrcoef(times, logs := np.log(values))[0, 1]) < STEADY:
        return None
    factor = np.exp(np.median(logs[-third // 2 :]) - np.median(logs[: third // 2 + 1]))
    plain, logged = (
        segment(own, times, max(rounding_noise(own), own.std() / DYNAMIC_RANGE)) for own in (values, logs)
    )
    is_better = logged.score - logs.sum() > plain.score + PLAIN_GAIN
    if not is_better or max(factor, 1 / factor) < MIN_GROWTH:
        return None
    return (
        f"it {'grows' if factor > 1 else 'shrinks'} steadily, by a factor of {max(factor, 1 / factor):.3g}, "
        "and a curve whose noise grows with it comes out as a run of change points"
    )


def brief_spell(residuals: Residuals, is_open: Bool[np.ndarray, "time"], min_length: int) -> Spell | None:
    """The plainest stretch that is shorter than a segment, and all on one side of its neighbours."""
    rows = np.flatnonzero(is_open)
    series, best = residuals.series[rows], (APART, 0, 0)
    least = 1.4 * rounding_noise(series) + 1e-300
    earlier = sliding_window_view(np.pad(series, NEIGHBOURS, constant_values=np.nan), NEIGHBOURS).T
    floor, ceiling = reduce(np.fmin, earlier), reduce(np.fmax, earlier)
    for length in range(MIN_IN_SPELL, min(min_length, 4 * NEIGHBOURS, len(series) - 2 * NEIGHBOURS + 1)):
        inside = sliding_window_view(series, length)
        low, high = reduce(np.minimum, inside.T), reduce(np.maximum, inside.T)
        before, after = np.r_[np.nan, series[:-length]], np.r_[series[length:], np.nan]
        gap = np.fmax(low - np.fmax(before, after), np.fmin(before, after) - high)
        is_above = low > np.fmax(ceiling[: len(low)], ceiling[-len(low) :])
        is_below = high < np.fmin(floor[: len(low)], floor[-len(low) :])
        for start in np.flatnonzero((gap > (high - low) / 2) & (is_above | is_below)).tolist():
            first = min(max(start - NEIGHBOURS, 0), len(series) - length - 2 * NEIGHBOURS)
            around = np.r_[series[first:start], series[start + length : first + length + 2 * NEIGHBOURS]]
            if low[start] > around.max() or high[start] < around.min():
                size = abs(np.median(inside[start]) - around.mean())
                size /= max(around.std(ddof=1), 1.3 * inside[start].std(), least)
                size -= SEARCH_COST * np.log(len(series)) * (0 < start < len(series) - length)
                best = max(best, (size, length, start))
    return _spell(lambda number: residuals.where(rows[number]), len(series), *best[1:], min_length)


def extreme_spell(residuals: Residuals, min_length: int) -> Spell | None:
    """The least likely stretch that is shorter than a segment, and all among its segment's extreme values."""
    best = (np.log(SIGNIFICANCE), 0, 0)
    for first, own in zip(residuals.bounds, np.split(residuals.series, residuals.bounds[1:-1]), strict=False):
        for signed in own, -own:
            place = np.searchsorted(np.sort(signed), signed, side="right")
            for length in range(MIN_IN_SPELL, min(min_length, 4 * NEIGHBOURS, len(own))):
                worst = sliding_window_view(place, length).max(axis=1)
                # The chance that so many neighbours, anywhere, all lie in the first k of n places.
                k, n = (gammaln(x + 1) - gammaln(x - length + 1) for x in (worst.min(), len(own)))
                best = min(best, (k - n + np.log(len(residuals.series)), length, first + worst.argmin()))
    return _spell(residuals.where, len(residuals.series), *best[1:], min_length)


def _spell(where: Callable[[int], str], n_obs: int, length: int, start: int, min_length: int) -> Spell | None:
    stop = start + length
    if not length:
        return None
    if start == 0 or stop == n_obs:
        end, date = ("start", where(stop)) if start == 0 else ("end", where(start))
        evidence = (
            f"it changes at {date}, {length} rows from its {end} and so too near that end for a change point"
        )
        return Spell("margin", evidence, length)
    evidence = (
        f"its {length} values from {where(start)} to {where(stop - 1)} stand apart from those around them, a "
        f"change too short for segments of {min_length} rows, which miss or misdate it"
    )
    return Spell("brief", evidence, length)
