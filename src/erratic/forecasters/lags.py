"""What stands in for a lag that is no use: one that is a spike, or lies before the series' start."""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter

OPENING = 32
"""The fewest values that a backcast is fitted to."""
SPIKE, SPIKE_WINDOW = 4.0, 41
"""A spike lies beyond both neighbours by so many times the size that a fifth of the moves nearby pass."""


def without_spikes(
    series: Float[np.ndarray, "time"], floor: float, **window: Any
) -> Float[np.ndarray, "time"]:
    """As a lag, an outlier would spoil the next forecast too, which a cut to white noise would save."""
    moves = np.abs(np.diff(series, prepend=series[0]))
    usual = np.maximum(percentile_filter(moves, 80, SPIKE_WINDOW, **window or {"mode": "mirror"}), 2 * floor)
    middle = median_filter(series, 3, mode="nearest")
    return np.where(np.abs(series - middle) > SPIKE * usual, middle, series)


def without_echoes(
    series: Float[np.ndarray, "time"], usual: Float[np.ndarray, "lag"], floor: float
) -> Float[np.ndarray, "time"]:
    """In a smooth or resonant signal, a spike shows best by the errors that it leaves as each lag in turn.

    One value is interpolated where that removes most of a burst of errors. A shock leaves only one error.
    """
    weights, size = np.r_[1, -usual], len(usual) + 1
    errors = np.pad(np.convolve(series, weights, "valid"), size - 1)
    excess = np.correlate(errors, weights, "valid") / (weights @ weights)
    explained, burst = excess**2 * (weights @ weights), np.convolve(errors**2, np.ones(size), "valid")
    noise = median_filter(np.abs(errors[: len(series)]), SPIKE_WINDOW + 2 * size, mode="mirror") + floor
    is_spike = (explained == maximum_filter1d(explained, 2 * size - 1)) & (
        explained > (2 * SPIKE * noise) ** 2
    )
    return series - excess * (is_spike & (explained > 0.75 * burst))


def backcast(series: Float[np.ndarray, "time"], num_lags: int) -> Float[np.ndarray, "lag"]:
    """Lags for the first observations, from the best autoregression of the opening values run backwards.

    Cruder ones would teach a smooth series' first segment wrong coefficients, which a cut would then shed.
    """
    opening = series[: max(OPENING, 4 * num_lags)]
    values, best = [*opening[::-1]], (np.inf, np.median(opening[:3], keepdims=True))
    for order in range(1, min(num_lags, len(opening) // 4) + 1):
        rows = np.lib.stride_tricks.sliding_window_view(opening, order + 1)
        regressors = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
        coefficients = np.linalg.lstsq(regressors, rows[:, 0])[0]
        variance = np.sum((rows[:, 0] - regressors @ coefficients) ** 2) / (len(rows) - order - 1)
        bic = np.log(variance + 1e-300) + order * np.log(len(opening)) / len(opening)
        best = (bic, coefficients) if bic < best[0] else best
    constant, *phi = best[1]
    for _ in range(num_lags):
        values.append(constant + np.dot(phi, values[: -len(phi) - 1 : -1]))
    reach = np.ptp(opening)
    return np.clip(values[: -num_lags - 1 : -1], opening.min() - reach, opening.max() + reach)
