"""From the state in which a robust segment ends to a draw of its scale, its line and its autoregression.

The forecaster regresses on an intercept, a drift and lags, and need not be stationary. The trace describes a
stationary process about a line, so a draw is carried over to the nearest one.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from erratic.forecasters.memory import Memory
from erratic.forecasters.robust import LISTS, State
from erratic.forward.interface import Spans

INTERCEPT, DRIFT, PHI = 0, 1, slice(2, None)
TERMS = dict(zip(("1", "time", "lag 1", "lag 2"), np.eye(4), strict=True))
TERMS |= {"": np.zeros(4), "step": TERMS["1"]}
MEANINGS = np.array([[TERMS[name] for name in names] for names in LISTS])
"""Each regressor in terms of the intercept, the drift and two lags."""
ADRIFT, ASTRAY = 3.0, 12.0
"""A mean lies apart from 0 beyond so many units of noise, or its segment's own spread. A line misses its
segment if it doubles the squares, and loses half so many nats."""
LINE_WIDTH, SHRINKING = 1.0, 0.995
"""In spreads: how far a line that the regression leaves open lies from the segment's own. And the factor by
which the roots of an explosive draw shrink, until it is stationary."""


class _Line(NamedTuple):
    """Each segment's least squares, about its middle."""

    mean: Float[np.ndarray, "segment"]
    slope: Float[np.ndarray, "segment"]
    variance: Float[np.ndarray, "segment"]
    mean_time: Float[np.ndarray, "segment"]
    time_variance: Float[np.ndarray, "segment"]

    @classmethod
    def through(
        cls, values: Float[np.ndarray, "time"], times: Float[np.ndarray, "time"], spans: Spans
    ) -> "_Line":
        first, stop = spans.start.min(), spans.stop.max()
        x, t = values[first:stop], times[first:stop] - times[first]
        totals = np.pad(np.cumsum([x, t, x * x, t * t, x * t], axis=1), ((0, 0), (1, 0)))
        sums = totals[:, spans.stop - first] - totals[:, spans.start - first]
        mean, time, square, time_square, product = sums / (spans.stop - spans.start)
        time_variance = np.maximum(time_square - time**2, 0.1)
        slope = (product - mean * time) / time_variance
        variance = np.maximum(square - mean**2 - slope**2 * time_variance, 0)
        middle = (times[spans.start] + times[spans.stop - 1]) / 2 - times[first]
        return cls(mean, slope, variance, time - middle, time_variance)

    @property
    def level(self) -> Float[np.ndarray, "segment"]:
        return self.mean - self.slope * self.mean_time

    def misfit(self, level: np.ndarray, slope: np.ndarray) -> Float[np.ndarray, "segment"]:
        """The mean square about another line."""
        off = level + slope * self.mean_time - self.mean
        return self.variance + off**2 + (slope - self.slope) ** 2 * self.time_variance


def draw_parameters(
    state: State,
    spans: Spans,
    memory: Memory,
    wander: float,
    max_order: int,
    series: Float[np.ndarray, "time"],
    times: Float[np.ndarray, "time"],
    spread: float,
    rng: np.random.Generator,
) -> Float[np.ndarray, "segment parameter"]:
    """The log scale, the level at the segment's middle, the slope, and the partial autocorrelations."""
    log_scale, terms, covariance = _draw_form(state, memory, rng)
    first, last = times[spans.start], times[spans.stop - 1]
    duration, values = last - first + 1, series.clip(-1e3 * spread, 1e3 * spread)
    line = _Line.through(values, times, spans)
    mean = line.mean
    if wander:
        variance = line.misfit(mean, 0 * mean) / np.exp(2 * log_scale)
        phi, widening = _with_level_as_lags(terms[:, PHI], wander, variance, max_order)
        log_scale, terms, covariance = log_scale + widening, np.c_[0 * covariance, phi], 0 * covariance
    phi, pacf = _stationary(terms[:, PHI], spans.stop - spans.start)

    # The forecast at the segment's middle stays as it was drawn, and so does the drift.
    intercept = terms[:, INTERCEPT] + terms[:, DRIFT] * (np.asarray(state.duration) - (duration - 1) / 2)
    has_level, has_slope = covariance.T > 0
    intercept += (terms[:, PHI] - phi).sum(axis=1) * mean * has_level
    is_walk = np.isclose(terms[:, PHI].sum(axis=1), 1, rtol=0, atol=1e-12)
    delta, kappa = 1 - phi.sum(axis=1), phi @ np.arange(1, phi.shape[1] + 1)
    # The drift is δ · slope, and the intercept δ · level + κ · slope. As δ nears 0, they leave the line open.
    rise = (series[spans.stop - 1] - series[spans.start]) / duration
    slope = has_slope * _solved(delta, terms[:, DRIFT], covariance[:, 1], rise, spread / duration)
    slope = np.where(is_walk, terms[:, INTERCEPT] / np.maximum(kappa, 1 / duration), slope)
    doubt = np.exp(2 * log_scale) / duration + kappa**2 * covariance[:, 1] * duration**2
    level = has_level * _solved(delta, intercept - kappa * slope, doubt, mean, spread)
    # Lags or wide noise can follow values that lie nowhere near the level of 0 which their form implies.
    is_adrift = is_walk | (~has_level & (mean**2 > np.minimum(line.misfit(mean, 0 * mean), ADRIFT**2)))
    is_adrift |= wander > 0
    level, size = np.where(is_adrift, mean, level), spans.stop - spans.start
    # So can a root near 1, whatever its line. The segment's own line then says more.
    is_astray = line.misfit(level, slope) > line.variance * np.maximum(2, np.exp(ASTRAY / size)) + 1
    doubt = np.sqrt(line.variance / np.maximum(size * (1 - np.abs(pacf[:, 0])) / 2, 1))
    level = np.where(is_astray, line.level + doubt * rng.standard_normal(len(size)), level)
    return np.column_stack([log_scale, level, np.where(is_astray, line.slope, slope), pacf])


def _draw_form(
    state: State, memory: Memory, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each segment's log scale, its terms, and the variances of the intercept and the drift."""
    size, num_lags = len(state.duration), len(memory.usual)
    weights = np.cumsum(np.concatenate([here.weight.reshape(-1, size) for here in state.families]), axis=0)
    form = np.sum(weights < rng.random(size) * weights[-1], axis=0)
    log_scale, terms, variance = np.zeros(size), np.zeros((size, 2 + num_lags)), np.zeros((size, 2))
    short = np.pad(MEANINGS, ((0, 0), (0, 0), (0, num_lags - 2)))
    long = np.pad(memory.departures, ((0, 0), (PHI.start, 0)))[None]
    for family, meaning in zip(state.families, (short, long), strict=False):
        depth, num_lists = family.weight.shape[:2]
        (here,) = np.nonzero((form >= 0) & (form < depth * num_lists))
        last, which = np.divmod(form[here], num_lists)
        basis, mean, spread = (np.moveaxis(np.asarray(x)[..., which, here], -1, 0) for x in family.regression)
        basis = (basis @ meaning[which]) * (np.arange(depth) <= last[:, None])[..., None]
        terms[here] = np.einsum("sj,sjt->st", mean + np.sqrt(spread) * rng.standard_normal(mean.shape), basis)
        is_walk = which == len(LISTS) - 1
        terms[here, PHI] += memory.usual if num_lists == 1 else np.outer(is_walk, np.eye(num_lags)[0])
        variance[here] = np.einsum("sj,sjt->st", spread, basis[..., : PHI.start] ** 2)
        at = last, which, here
        log_scale[here] = family.log_scale[at] + np.sqrt(family.doubt[at]) * rng.standard_normal(len(here))
        form -= depth * num_lists
    return log_scale, terms, variance


def _with_level_as_lags(
    phi: Float[np.ndarray, "segment lag"], wander: float, variance: Float[np.ndarray, "segment"], order: int
) -> tuple[Float[np.ndarray, "segment lag"], Float[np.ndarray, "segment"]]:
    """With the log of how much wider its errors are than the noise, in whose units the `variance` is.

    The level counts as an AR(1) that spreads as far as the segment did. Under noise that is an ARMA(1, 1).
    """
    root = np.sqrt(1 - wander / np.maximum(variance - 1, 2 * wander))[:, None]
    half = (wander + 1 + root**2) / (2 * root)
    decay = half - np.sqrt(half**2 - 1)
    smoothing = (root - decay) * decay ** np.arange(order)
    smoothing[:, -1:] /= 1 - decay  # The last lag stands for all the later ones.
    product = np.pad(phi, ((0, 0), (0, order)))[:, :order] + smoothing
    for lag in range(1, min(order, phi.shape[1] + 1)):
        product[:, lag:] -= phi[:, lag - 1, None] * smoothing[:, :-lag]
    return product, np.log(root / decay)[:, 0] / 2


def _stationary(
    phi: Float[np.ndarray, "segment lag"], length: np.ndarray
) -> tuple[Float[np.ndarray, "segment lag"], Float[np.ndarray, "segment lag"]]:
    """With its partial autocorrelations, by Levinson's recursion run backwards. Those of a walk would give it
    an infinite variance, so they keep to what its length can show."""
    phi, pacf, waiting, factor = phi.copy(), phi.copy(), np.arange(len(phi)), SHRINKING
    while waiting.size:
        partial = phi[waiting]
        with np.errstate(all="ignore"):
            for order in range(partial.shape[1] - 1, 0, -1):
                last = partial[:, order, None]
                partial[:, :order] = (partial[:, :order] + last * partial[:, order - 1 :: -1]) / (1 - last**2)
        pacf[waiting] = partial
        waiting = waiting[~np.all(np.abs(partial) < 1 - 1e-7, axis=1)]
        radius = np.minimum(1 - 1 / (1 + length[waiting, None]), factor / SHRINKING)
        phi[waiting] *= radius ** np.arange(1, phi.shape[1] + 1)
        factor *= SHRINKING
    return phi, pacf


def _solved(
    factor: np.ndarray,
    product: np.ndarray,
    variance: np.ndarray,
    guess: np.ndarray,
    width: np.ndarray | float,
) -> np.ndarray:
    """The number that gives this product, drawn towards the guess where the product says little of it."""
    reach = factor * (LINE_WIDTH * width) ** 2
    return guess + reach * (product - factor * guess) / (factor * reach + variance + 1e-300)
