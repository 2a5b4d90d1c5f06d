"""Signs in a fit's residuals that the model does not suit the series.

Each test returns its evidence in words, or None. Each is set to fire on under about 1% of the series that
suit the model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int
from scipy.special import bdtrc, ndtri, stdtr

from erratic.basics.scaling import MAD_TO_SD, mid_ranks
from erratic.models.segments import NO_CUT, Forecast

SIGNIFICANCE = 0.002
"""Of each test that has a p-value."""
BLOCK = 25
SAME_AUTOCORRELATION = 0.5
"""Segments whose lag-1 autocorrelations differ by more have another reason for their cut."""
CUSUM_LIMIT = 2.0
WIDEST_RANGE, WORST_FORECAST = 20.0, 2.0
"""A segment's variance, and the model's innovation variance, over that of an autoregression's errors."""
HARMFUL_AUTOCORRELATION = 0.15
"""It inflates the variance of a segment's counts by about a third."""
MASS_AT_MARGIN = 0.3
"""The probability of a cut in the places next to a margin."""


@dataclass(frozen=True)
class Residuals:
    """One likely draw's account of a standardised series."""

    series: Float[np.ndarray, "time"]
    bounds: Int[np.ndarray, "boundary"]
    forecast: Forecast
    where: Callable[[int], str]
    """Names an observation."""

    @cached_property
    def scores(self) -> Float[np.ndarray, "time"]:
        """Independent standard normal numbers, if the model suits."""
        error, scale, degrees_of_freedom = self.forecast
        # A value that was certain is at every quantile of its forecast, so it gets one at random.
        z = np.divide(error, scale, out=np.zeros(len(error)), where=scale > 0)
        if np.isfinite(degrees_of_freedom):
            z = -np.sign(z) * ndtri(np.maximum(stdtr(degrees_of_freedom, -np.abs(z)), 1e-9))
        return np.where(scale > 0, np.clip(z, -6, 6), np.random.default_rng(0).standard_normal(len(z)))


def outliers(residuals: Residuals) -> str | None:
    """Cuts whose change in variance is gone once the few values far beyond their segment's are left out."""
    error, parts = residuals.forecast.error, []
    for start, stop in pairwise(residuals.bounds):
        # A filter spreads one wild value over the next few errors, so the values themselves count too.
        sizes = [np.abs(x[start:stop] - np.median(x[start:stop])) for x in (error, residuals.series)]
        size = np.max([x / (MAD_TO_SD * np.median(x) + 1e-300) for x in sizes], axis=0)
        own = residuals.series[start:stop] - np.median(residuals.series[start:stop])
        wild = size > -ndtri(5 * SIGNIFICANCE / len(own)) * (1 + 4 / len(own))
        parts.append((own, own[~wild], start + int(sizes[1].argmax()), size.max()))
    hinging = [
        max(left, right, key=lambda part: part[3])[2]
        for left, right in pairwise(parts)
        if (whole := _variance_gain(left[0], right[0])) > 4
        and _variance_gain(left[1], right[1]) < min(0.4 * whole, 8)
        and abs(_autocorrelation(left[1]) - _autocorrelation(right[1])) < SAME_AUTOCORRELATION
    ]
    if not hinging:
        return None
    largest = max(hinging, key=lambda row: abs(residuals.series[row]))
    return (
        f"{len(hinging)} of its {len(parts) - 1} changes hinge on a few outliers, such as the value at "
        f"{residuals.where(largest)}"
    )


def moving_level(residuals: Residuals) -> str | None:
    """The largest partial sum of the residuals, over the whole series or within a segment."""
    scores = residuals.scores
    blocks = scores[: len(scores) // BLOCK * BLOCK].reshape(-1, BLOCK).sum(axis=1)
    # Differences of neighbouring blocks see short memory that the model missed, and not a slow level.
    spread = max(1.0, np.sqrt(np.mean(np.diff(blocks) ** 2) / (2 * BLOCK))) if len(blocks) > 4 else 1.0
    sums = np.abs(np.cumsum(scores - scores.mean())) / np.sqrt(len(scores)) / spread
    # A few cosines understate a peak at the lowest frequencies, which leaves slow swings in the residuals.
    if sums.max() > CUSUM_LIMIT * (1 + _autocorrelation(residuals.series) ** 2 / 3):
        return f"its level moves, most plainly around {residuals.where(int(sums.argmax()))}"
    means = (
        np.abs(np.add.reduceat(np.clip(scores, -2, 2), residuals.bounds[:-1]))
        / np.sqrt(np.diff(residuals.bounds))
        / spread
    )
    if means.max() > -1.4 * ndtri(SIGNIFICANCE / len(means)):
        return f"its level moves, as in the segment from {residuals.where(residuals.bounds[means.argmax()])}"
    return None


def cycle(residuals: Residuals, longer_than: float = 0) -> str | None:
    """A line in the residuals' periodogram, against the frequencies around it."""
    n_obs = len(residuals.series)
    if n_obs < 60:
        return None
    # Padding to twice the length catches a line between two Fourier frequencies.
    power = np.abs(np.fft.rfft(residuals.scores - residuals.scores.mean(), 2 * n_obs)) ** 2 / n_obs
    period = 2 * n_obs / np.maximum(np.arange(len(power)), 1e-9)
    peak = int(np.argmax(power * ((longer_than < period) & (period <= n_obs / 4))))
    around = max(1.0, np.median(power[max(peak - 40, 1) : peak + 41]) / np.log(2))
    # At the highest frequency the periodogram has half the degrees of freedom.
    height = power[peak] / around / (2 if peak >= n_obs - 1 else 1)
    if height < np.log(n_obs / SIGNIFICANCE):
        return None
    return f"it has a cycle of about {period[peak]:.3g} rows, with {height:.0f} times the power around it"


def leakage(residuals: Residuals) -> str | None:
    """The Whittle likelihood joins a segment's end to its start. A wide spectrum makes that jump count."""
    worst, place = 1.0, 0
    for start, stop in pairwise(residuals.bounds):
        own = residuals.series[start : min(stop, start + 5000)]
        order = min(12, len(own) // 10)
        lagged = np.lib.stride_tricks.sliding_window_view(own - own.mean(), order + 1)
        unexplained = (
            np.asarray(np.linalg.qr(lagged, mode="r"))[-1, -1] ** 2 / max(len(lagged) - order, 1) + 1e-300
        )
        # Estimates from few observations scatter widely.
        slack = 1 + 60 / len(own)
        excess = max(own[order:].var() / WIDEST_RANGE, residuals.forecast.scale[start] ** 2 / WORST_FORECAST)
        is_outlier = np.max((own - own.mean()) ** 2) > 0.25 * len(own) * own.var()
        if not is_outlier and excess / unexplained / slack > worst:
            worst, place = excess / unexplained / slack, start
    if worst == 1.0:
        return None
    return (
        f"its spectrum from {residuals.where(place)} on is too wide for the Whittle likelihood, which then "
        "misses, invents and misdates changes"
    )


def clustering(residuals: Residuals) -> str | None:
    """Large residuals that follow large ones, even within segments."""
    size = np.abs(residuals.scores)
    size = (size - size.mean()) / (size.std() + 1e-300)
    weights = 0.85 ** np.arange(10)
    products = np.array([size[lag:] @ size[:-lag] for lag in range(1, 11)])
    score = weights @ products / np.sqrt(weights @ weights * len(size))
    if len(residuals.bounds) == 2 or score < 0.5 - ndtri(SIGNIFICANCE):
        return None
    return f"its volatility clusters within segments (z = {score:.1f}), and that alone can make change points"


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


def margin(residuals: Residuals, cuts: Int[np.ndarray, "sample changepoint"], min_length: int) -> str | None:
    """A cut that piles up where no segment could be shorter, or last values that come as a surprise."""
    n_obs, reach, where = len(residuals.series), min_length // 10, residuals.where
    last, pressed = n_obs - min_length, "a change is pressed against the margin at"
    if np.any(cuts >= last - reach, axis=1).mean() > MASS_AT_MARGIN:
        return f"{pressed} {where(last)}, and may lie in the {min_length} rows from there on"
    if np.any((cuts != NO_CUT) & (cuts <= min_length + reach), axis=1).mean() > MASS_AT_MARGIN:
        return f"{pressed} {where(min_length)}, and may lie in the {min_length} rows before it"
    surprises = np.cumsum(np.abs(residuals.scores[::-1][:min_length]) > 1.96)
    chance = bdtrc(surprises - 1, np.arange(1, len(surprises) + 1), 0.05)
    if chance.min() < SIGNIFICANCE / 10:
        first = where(n_obs - 1 - int(chance.argmin()))
        return f"its values from {first} on are unlike those before, too near the end for a change point"
    return None


def _variance_gain(left: Float[np.ndarray, "time"], right: Float[np.ndarray, "time"]) -> float:
    """In nats, of a variance each over one for both."""
    logs = [len(x) * np.log(np.mean(x**2) + 1e-300) for x in (np.r_[left, right], left, right)]
    return (logs[0] - logs[1] - logs[2]) / 2


def _autocorrelation(centred: Float[np.ndarray, "time"]) -> float:
    return float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300))
