"""What a series remembers: whether its level moves, the lags that it needs, and their prior."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from erratic.models.robust.units import Units

SHORTEST, NEARBY, PLAIN_GAIN = 64, 25, 2.0
"""The shortest window, the shocks that weigh an observation, and the nats that more lags must gain."""
NUM_DEPARTURES, OPEN_WIDTH = 8, 0.8
"""The directions that a segment may depart in, for each 13 lags. What an open series has yet to do may be
unlike any window so far, so it has all the directions, and at least this width in each."""
BLOCK = 10
HEAVY_TAILS = 1.5
"""How much more a window's coefficients may vary by chance than under Gaussian noise."""


class Memory(NamedTuple):
    """The whole series' autoregression, and the normal prior on how a segment's departs from it."""

    usual: Float[np.ndarray, "lag"]
    departures: Float[np.ndarray, "direction lag"]
    """Each is one standard deviation, and independent of the others. The widest comes first."""


def is_white(values: Float[np.ndarray, "time"]) -> bool:
    """Whether sums of `BLOCK` values spread about as those of independent ones do."""
    values = values.clip(*np.quantile(values, [0.01, 0.99]))
    sums = np.convolve(values, np.ones(BLOCK), "valid")
    return len(values) >= 10 * BLOCK and sums.var() < 2 * BLOCK * values.var()


def long_memory(
    series: Float[np.ndarray, "time"], units: Units, max_order: int, is_open: bool = False
) -> Memory:
    """It has two zeros and no departures, unless some stretch needs more than two lags.

    More lags double the cost of a pass, and can imitate steps. So they must be needed about a running median
    too. A smooth curve is its own, and is spared this.
    """
    order, short = min(max_order, len(series) // 4), Memory(np.zeros(2), np.zeros((0, 2)))
    if order <= 2 or not (needed := _needed_order(rows := _weighted_rows(series, units, order), units.floor)):
        return short
    local = series - median_filter(series, SHORTEST + 1, mode="mirror")
    if units.order < 2 and not _needed_order(_weighted_rows(local, units, order), units.floor):
        return short
    usual = np.pad(np.linalg.lstsq(rows[:, 1 : 1 + needed], rows[:, -1])[0], (0, order - needed))
    lags, padding = rows[:, 1:-1], (0, max_order - order)
    departures = _departures(lags, rows[:, -1] - lags @ usual, OPEN_WIDTH * is_open)
    count = max_order if is_open else NUM_DEPARTURES * -(-max_order // 13)
    return Memory(np.pad(usual, padding), np.pad(departures, (padding, padding))[:count])


def _departures(
    lags: Float[np.ndarray, "time lag"], errors: Float[np.ndarray, "time"], least_width: float
) -> Float[np.ndarray, "direction lag"]:
    """The principal components of the windows' own coefficients.

    One width for all lags would be far too wide in most directions of a smooth signal, and too narrow in the
    rest. A segment's evidence would then turn on the luck of its first values, which merging cannot follow.
    """
    (n_obs, order), size = lags.shape, np.clip(len(lags) // 4, 2 * lags.shape[1], 2 * SHORTEST)
    # In these units, a departure of 1 moves the forecasts by as much as their errors.
    whitening = np.linalg.pinv(np.linalg.qr(lags, mode="r")) * np.linalg.norm(errors)
    windows = np.column_stack([lags @ whitening, errors])[n_obs % size :].reshape(-1, size, order + 1)
    own = (np.linalg.pinv(windows[..., :-1], rcond=1e-6) @ windows[..., -1:])[..., 0]
    # Half the weight goes by size, so that a long series does not drown its one odd stretch.
    squares = np.sum(own**2, axis=1, keepdims=True) + 1e-300
    variances, axes = np.linalg.eigh(own.T @ (own * (1 / len(own) + squares / squares.sum()) / 2))
    # Chance alone reaches this variance (Marchenko and Pastur). A direction within it would fit the noise.
    chance = HEAVY_TAILS * (1 + (order / len(own)) ** 0.5) ** 2 / (size - order)
    # The tilt puts the nearest lags first among the directions that tie.
    unseen = (least_width**2 + chance) * np.linspace(1, 0.5, order)
    variances, axes = np.linalg.eigh(axes * (variances - chance).clip(min=0) @ axes.T + np.diag(unseen))
    return (whitening @ (axes * np.sqrt(variances))).T[::-1]


def _weighted_rows(
    series: Float[np.ndarray, "time"], units: Units, order: int
) -> Float[np.ndarray, "time column"]:
    """A constant, the lags and the value."""
    past = np.lib.stride_tricks.sliding_window_view(series, order + 1)[:, ::-1]
    # A wild spell or an outlier would otherwise be all that the fit sees.
    sizes = np.abs(units.shocks) + units.floor
    weight = 1 / (3 * uniform_filter1d(sizes, NEARBY).clip(min=0) + maximum_filter1d(sizes, 2 * order + 1))
    return np.column_stack([np.ones(len(past)), past[:, 1:], past[:, 0]]) * weight[order:, None]


def _needed_order(rows: Float[np.ndarray, "time column"], floor: float) -> int:
    """The whole's best order, or 0 unless a window of doubling length has a better BIC with more than two
    lags than with two in it or its parts."""
    order, n_obs = rows.shape[1] - 2, len(rows)
    num_windows, extra = max(len(rows) // max(SHORTEST, 4 * order), 1), np.arange(order - 1)
    size, halves = len(rows) // num_windows, np.full(num_windows, -np.inf)
    rows, counts = rows[: size * num_windows], np.ones(size * num_windows)
    is_called_for = False
    while True:
        # Each window's triangular factor stands for its rows in the window of twice the length.
        padding = -len(rows) % size
        roots: Any = np.linalg.qr(np.pad(rows, ((0, padding), (0, 0))).reshape(-1, size, order + 2), mode="r")
        length = np.pad(counts, (0, padding)).reshape(-1, size).sum(axis=1, keepdims=True)
        # As in the model, no forecast is better than the floor. The pattern of rounding needs no lags.
        least = (floor * roots[:, :1, 0]) ** 2 + 1e-300
        squares = np.cumsum(roots[:, :0:-1, -1] ** 2, axis=1)[:, ::-1] + least
        gain = ((length - extra - 5) * np.log(squares[:, 2:3] / squares[:, 2:]) - extra * np.log(length)) / 2
        short = -(length * np.log(squares[:, :3] / length) + (2 + np.arange(3)) * np.log(length)) / 2
        short -= np.log(n_obs)
        best, long = np.maximum(short.max(axis=1), halves), short[:, 2] + gain.max(axis=1)
        is_called_for |= bool(np.any(long > best + PLAIN_GAIN + np.log(len(roots))))
        if len(roots) == 1:
            break
        halves = np.pad(best, (0, len(roots) % 2)).reshape(-1, 2).sum(axis=1)
        rows, size = roots.reshape(-1, order + 2), 2 * (order + 2)
        counts = np.repeat(length / (order + 2), order + 2)
    return is_called_for * (2 + int(gain[0].argmax()))
