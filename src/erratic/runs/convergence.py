"""Judging chains by quantities that every draw has: the count, and whether each window holds a change."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy import fft
from scipy.special import ndtri

from erratic.basics.scaling import mid_ranks

MAX_R_HAT = 1.01
MIN_ESS = 400
COUNT_ERROR = 0.022
"""The expected total variation error of the count's distribution at which a run may stop."""
LOCATION_ERROR = 0.016
"""Likewise the largest standard error of a window's probability of a change."""
UNDECIDED = 0.05
"""A window is judged when its probability is at least this far from 0 and from 1."""
WINDOW_RATIO = 4


def has_converged(r_hat: float, ess: float) -> bool:
    return r_hat <= MAX_R_HAT and ess >= MIN_ESS


class Diagnostics(NamedTuple):
    r_hat: float
    ess: float
    count_error: float
    location_error: float

    @property
    def converged(self) -> bool:
        return has_converged(self.r_hat, self.ess)

    @property
    def precise(self) -> bool:
        return self.converged and self.count_error <= COUNT_ERROR and self.location_error <= LOCATION_ERROR


def diagnose(
    count: Int[np.ndarray, "chain draw"],
    cuts: Int[np.ndarray, "chain draw changepoint"],
    n_obs: int,
) -> Diagnostics:
    """The worst R-hat and ESS over the count and the undecided windows."""
    if count.shape[1] < 4:
        return Diagnostics(np.nan, np.nan, np.nan, np.nan)
    r_hat, ess, error = _split_diagnostics(_split(window_indicators(cuts, n_obs)))
    own_r_hat, own_ess = rank_diagnostics(count[..., None])
    r_hat, ess = np.r_[r_hat, own_r_hat], np.r_[ess, own_ess]
    _, _, count_errors = _split_diagnostics(_split(count[..., None] == np.unique(count)))
    expected_distance = np.sqrt(2 / np.pi) * count_errors.sum() / 2
    return Diagnostics(*map(float, (r_hat.max(), ess.min(), expected_distance, error.max(initial=0.0))))


def window_indicators(
    cuts: Int[np.ndarray, "chain draw changepoint"], n_obs: int
) -> Bool[np.ndarray, "chain draw window"]:
    """Whether each undecided window holds a cut, for widths from a few observations to half the series."""
    num_draws = cuts.shape[0] * cuts.shape[1]
    draw, slot = np.nonzero(cuts.reshape(num_draws, -1) >= 0)
    position = cuts.reshape(num_draws, -1)[draw, slot].astype(int)
    parts = [np.zeros((num_draws, 0), bool)]
    width = 5
    while width <= n_obs // 2:
        window = position // width
        is_first = (np.diff(window, prepend=-1) != 0) | (slot == 0)
        share = np.bincount(window[is_first], minlength=1) / num_draws
        undecided = np.abs(share - 0.5) <= 0.5 - UNDECIDED
        hit = undecided[window]
        part = np.zeros((num_draws, undecided.sum()), bool)
        part[draw[hit], (np.cumsum(undecided) - 1)[window[hit]]] = True
        parts.append(part)
        width *= WINDOW_RATIO
    return np.concatenate(parts, axis=1).reshape(*cuts.shape[:2], -1)


def rank_diagnostics(values: Float[np.ndarray, "chain draw quantity"]) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's defaults: the worse R-hat of the ranks and the folded ranks, and the ESS of the ranks.

    Ranking and folding change nothing in an indicator, so the windows go without (Vehtari et al. 2021).
    """
    halves = _split(values)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    r_hat, ess, _ = _split_diagnostics(np.array([_normal_scores(own) for own in (*halves, *folded)]))
    return r_hat.reshape(2, -1).max(axis=0), ess[: len(halves)]


def _normal_scores(values: Float[np.ndarray, "half draw"]) -> Float[np.ndarray, "half draw"]:
    return ndtri((mid_ranks(values) + 1 / 8) / (values.size + 1 / 4))


def _split(values: Shaped[np.ndarray, "chain draw quantity"]) -> Shaped[np.ndarray, "quantity half draw"]:
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]]).transpose(2, 0, 1)


def _split_diagnostics(
    halves: Shaped[np.ndarray, "quantity half draw"],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R-hat, ESS and the standard error of the mean. A constant is known exactly."""
    # Single precision is ample here.
    halves, half = halves.astype(np.float32, order="C"), halves.shape[2]
    size, varies = halves.shape[1] * half, np.ptp(halves, axis=(1, 2)) > 0
    r_hat, ess, variance = np.ones(len(halves)), np.full(len(halves), float(size)), np.zeros(len(halves))
    halves = halves[varies]
    means = halves.mean(axis=2, keepdims=True)
    length = fft.next_fast_len(2 * half, real=True)
    spectrum = fft.rfft(halves - means, length)
    power = np.mean(spectrum.real**2 + spectrum.imag**2, axis=1)
    covariance = fft.irfft(power, length)[:, :half] / half
    within = covariance[:, 0] * half / (half - 1)
    variance[varies] = pooled = covariance[:, 0] + means[..., 0].var(axis=1, ddof=1)
    with np.errstate(divide="ignore"):
        r_hat[varies] = np.sqrt(pooled / within)

    # Geyer's initial monotone sequence, on the autocorrelations pooled over chains (Vehtari et al. 2021).
    correlation = 1 - (within[:, None] - covariance) / pooled[:, None]
    correlation[:, 0] = 1
    num_pairs = max((half - 1) // 2, 1)
    even, odd = correlation[:, 0 : 2 * num_pairs : 2], correlation[:, 1 : 2 * num_pairs : 2]
    counted = np.logical_and.accumulate(even + odd > 0, axis=1) & (np.arange(num_pairs) < num_pairs - 1)
    total = np.sum(np.minimum.accumulate(even + odd, axis=1) * counted, axis=1)
    following = even[np.arange(len(even)), counted.sum(axis=1)].clip(min=0)
    ess[varies] = size / np.maximum(2 * total - 1 + following, 1)
    return r_hat, ess, np.sqrt(variance / ess)
