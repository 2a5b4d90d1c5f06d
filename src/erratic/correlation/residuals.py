"""A series with its own changes, memory and volatility taken out."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.signal import lfilter
from scipy.special import ndtri
from scipy.stats import rankdata

from erratic.models.empirical import EmpiricalSegments
from erratic.models.segments import Segments
from erratic.posterior.cuts import spread
from erratic.posterior.views import SeriesView

NUM_DRAWS = 8
STUCK = 10
"""So many equal values in a row say nothing of dependence."""
DECAY, LARGEST = 0.95, 4.0
"""Of the weights in the running volatility; and the most that one residual counts in it."""


def quantiles(series: SeriesView) -> Float[np.ndarray, "row"]:
    """Of its standardised residuals among themselves, in the panel's rows. NaN where it has none."""
    segments, is_moving = series.segments, _is_moving(series.observations) & series.adjusted.is_open
    draws = spread(segments.num_samples, NUM_DRAWS).tolist()
    if isinstance(segments, EmpiricalSegments):
        ties = np.random.default_rng(series.number).random(len(is_moving))
        residuals = np.mean([_ranked(segments, draw, is_moving, ties) for draw in draws], axis=0)[is_moving]
    else:
        error, scale = np.mean([segments.forecast(draw)[:2] for draw in draws], axis=0)[:, is_moving]
        residuals = error / scale
    found = np.full(len(series.panel.index), np.nan)
    if len(residuals) > 1:
        found[series.rows[is_moving]] = rankdata(residuals / _volatility(residuals)) / (len(residuals) + 1)
    return found


def _is_moving(values: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "time"]:
    run = np.cumsum(np.r_[False, values[1:] != values[:-1]])
    return np.bincount(run)[run] < STUCK


def _ranked(
    segments: Segments, draw: int, is_moving: Bool[np.ndarray, "time"], ties: Float[np.ndarray, "time"]
) -> Float[np.ndarray, "time"]:
    """For a model with no forecast: normal scores within each segment, less what the one before explains."""
    scores = np.zeros(len(ties))
    for segment in segments.of_sample(draw):
        times = np.arange(segments.start[segment], segments.stop[segment])
        times = times[is_moving[times]]
        ranks = np.argsort(np.lexsort((ties[times], segments.series[times])))
        normal = ndtri((ranks + 0.5) / max(len(times), 1))
        memory = normal[1:] @ normal[:-1] / (len(times) + STUCK)
        scores[times] = (normal - memory * np.r_[0, normal][:-1]) / np.sqrt(1 - memory**2)
    return scores


def _volatility(residuals: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
    """From the neighbours on both sides. It takes out the clustering that the model left."""
    sizes = np.abs(residuals)
    usual = sizes.mean() or 1.0
    both = np.array([np.minimum(sizes, LARGEST * usual), np.ones(len(sizes))])
    kernel = [0, 1], [1, -DECAY]
    total, weight = lfilter(*kernel, both) + lfilter(*kernel, both[:, ::-1])[:, ::-1]
    return (total + usual) / (weight + 1)
