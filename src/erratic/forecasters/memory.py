"""The lags, as settled before the pass: how many a series needs, and what stands in where one is no use."""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter, uniform_filter1d

from erratic.models.robust.units import Units

SHORTEST, NEARBY, PLAIN_GAIN = 64, 25, 2.0
"""The shortest window, the shocks that weigh an observation, and the nats that more lags must gain."""
SPIKE, SPIKE_WINDOW = 4.0, 41
"""A spike lies beyond both neighbours by so many times the size that a fifth of the moves nearby pass."""


def long_memory(series: Float[np.ndarray, "time"], units: Units, max_order: int) -> Float[np.ndarray, "lag"]:
    """The whole series' autoregression, if some stretch needs more than two lags, and otherwise two zeros.

    More lags double the cost of a pass, and can imitate a step. So they must be needed about a running median
    too, which follows any step.
    """
    order = min(max_order, len(series) // 4)
    if order <= 2 or (lags := _needed_lags(series, units, order)) is None:
        return np.zeros(2)
    if _needed_lags(series - median_filter(series, SHORTEST + 1, mode="mirror"), units, order) is None:
        return np.zeros(2)
    return np.pad(lags, (0, max_order - len(lags)))


def _needed_lags(
    series: Float[np.ndarray, "time"], units: Units, order: int
) -> Float[np.ndarray, "lag"] | None:
    """In some window of doubling length, they must have a better BIC than two have in it or its parts."""
    past = np.lib.stride_tricks.sliding_window_view(series, order + 1)[:, ::-1]
    # A wild spell or an outlier would otherwise be all that the fit sees.
    sizes = np.abs(units.shocks) + units.floor
    weight = 1 / (3 * uniform_filter1d(sizes, NEARBY).clip(min=0) + maximum_filter1d(sizes, 2 * order + 1))
    rows = np.column_stack([np.ones(len(past)), past[:, 1:], past[:, 0]]) * weight[order:, None]
    num_windows, extra = max(len(rows) // max(SHORTEST, 4 * order), 1), np.arange(order - 1)
    size, halves = len(rows) // num_windows, np.full(num_windows, -np.inf)
    rows, counts = rows[: size * num_windows], np.ones(size * num_windows)
    is_called_for = False
    while True:
        # Each window's triangular factor stands for its rows in the window of twice the length.
        padding = -len(rows) % size
        roots: Any = np.linalg.qr(np.pad(rows, ((0, padding), (0, 0))).reshape(-1, size, order + 2), mode="r")
        length = np.pad(counts, (0, padding)).reshape(-1, size).sum(axis=1, keepdims=True)
        squares = np.cumsum(roots[:, :0:-1, -1] ** 2, axis=1)[:, ::-1] + 1e-300
        gain = ((length - extra - 5) * np.log(squares[:, 2:3] / squares[:, 2:]) - extra * np.log(length)) / 2
        short = -(length * np.log(squares[:, :3] / length) + (2 + np.arange(3)) * np.log(length)) / 2
        short -= np.log(len(series))
        best, long = np.maximum(short.max(axis=1), halves), short[:, 2] + gain.max(axis=1)
        is_called_for |= bool(np.any(long > best + PLAIN_GAIN + np.log(len(roots))))
        if len(roots) == 1:
            break
        halves = np.pad(best, (0, len(roots) % 2)).reshape(-1, 2).sum(axis=1)
        rows, size = roots.reshape(-1, order + 2), 2 * (order + 2)
        counts = np.repeat(length / (order + 2), order + 2)
    if not is_called_for:
        return None
    usual = 2 + int(gain[0].argmax())
    return np.linalg.lstsq(roots[0, :, 1 : 1 + usual], roots[0, :, -1])[0]


def without_spikes(
    series: Float[np.ndarray, "time"], floor: float, **window: Any
) -> Float[np.ndarray, "time"]:
    """As a lag, an outlier would spoil the next forecast too, which a cut to white noise would save."""
    moves = np.abs(np.diff(series, prepend=series[0]))
    usual = np.maximum(percentile_filter(moves, 80, SPIKE_WINDOW, **window or {"mode": "mirror"}), 2 * floor)
    middle = median_filter(series, 3, mode="nearest")
    return np.where(np.abs(series - middle) > SPIKE * usual, middle, series)


def backcast(series: Float[np.ndarray, "time"], num_lags: int) -> Float[np.ndarray, "lag"]:
    """Lags for the first observations, from the best autoregression of the opening values run backwards.

    Cruder ones would teach a smooth series' first segment wrong coefficients, which a cut would then shed.
    """
    opening = series[: max(SHORTEST // 2, 4 * num_lags)]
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
