"""A series with its own changes, memory and volatility taken out."""

from functools import lru_cache

import numpy as np
from jaxtyping import Bool, Float
from scipy.signal import lfilter
from scipy.special import ndtri, stdtrit

from erratic.data.columns import Name
from erratic.models.empirical import EmpiricalSegments
from erratic.models.segments import Segments
from erratic.posterior.cuts import spread
from erratic.posterior.views import PanelView, SeriesView

NUM_DRAWS = 8
STUCK = 10
"""So many equal values in a row say nothing of dependence."""
DECAY = 0.95
"""Of the weights in the running volatility."""
TAILS = 8
"""The degrees of freedom of the scores. So an outlier counts for little, and a return keeps its shape."""


def scores_of(panel: PanelView, names: list[Name]) -> Float[np.ndarray, "row series"]:
    """The standardised residuals with Student's margins. NaN where a series has none."""
    is_fresh = np.zeros(len(panel.index), bool)
    for series in map(panel.series, names):
        is_fresh[series.rows] |= ~_is_stale(series)
    return np.column_stack([_scores(panel.series(name), is_fresh) for name in names])


def _is_stale(series: SeriesView) -> Bool[np.ndarray, "time"]:
    """A zero or a repeat among continuous values. Rows of only those, such as holidays, point one way."""
    values = series.observations
    is_continuous = not issubclass(series.adjusted.model.segments, EmpiricalSegments)
    return ((values == 0) | (values == np.r_[np.nan, values[:-1]])) & is_continuous


def _scores(series: SeriesView, is_fresh: Bool[np.ndarray, "row"]) -> Float[np.ndarray, "row"]:
    segments, values = series.segments, series.observations
    run = np.cumsum(np.r_[False, values[1:] != values[:-1]])
    is_used = is_fresh[series.rows] & series.adjusted.is_open & (np.bincount(run)[run] < STUCK)
    draws = spread(segments.num_samples, NUM_DRAWS).tolist()
    ties = np.random.default_rng(series.number).random(len(values))
    if isinstance(segments, EmpiricalSegments):
        residuals = np.mean([_ranked(segments, draw, is_used, ties) for draw in draws], axis=0)[is_used]
    else:
        error, scale = np.mean([segments.forecast(draw)[:2] for draw in draws], axis=0)[:, is_used]
        residuals = error / scale
    scores, tamed = np.full(len(series.panel.index), np.nan), _student(residuals, ties[is_used])
    if len(tamed) > 1:
        scores[series.rows[is_used]] = _student(tamed / _volatility(tamed), ties[is_used])
    return scores


def _student(values: Float[np.ndarray, "time"], ties: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
    """Student's quantiles, in the order of the values."""
    scores = np.empty(len(values))
    scores[np.lexsort((ties, values))] = _quantiles(len(values))
    return scores


@lru_cache(1)
def _quantiles(count: int) -> Float[np.ndarray, "count"]:
    return stdtrit(TAILS, np.arange(1, count + 1) / (count + 1))


def _ranked(
    segments: Segments, draw: int, is_used: Bool[np.ndarray, "time"], ties: Float[np.ndarray, "time"]
) -> Float[np.ndarray, "time"]:
    """For a model with no forecast: normal scores within each segment, less what the one before explains."""
    scores = np.zeros(len(ties))
    for segment in segments.of_sample(draw):
        times = np.arange(segments.start[segment], segments.stop[segment])
        times = times[is_used[times]]
        ranks = np.argsort(np.lexsort((ties[times], segments.series[times])))
        normal = ndtri((ranks + 0.5) / max(len(times), 1))
        memory = normal[1:] @ normal[:-1] / (len(times) + STUCK)
        scores[times] = (normal - memory * np.r_[0, normal][:-1]) / np.sqrt(1 - memory**2)
    return scores


def _volatility(scores: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
    """From the neighbours on both sides. It takes out the clustering that the model left."""
    both, kernel = np.array([np.abs(scores), np.ones(len(scores))]), ([0, 1], [1, -DECAY])
    total, weight = lfilter(*kernel, both) + lfilter(*kernel, both[:, ::-1])[:, ::-1]
    return (total + both[0].mean()) / (weight + 1)
