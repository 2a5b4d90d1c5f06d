"""How many lags a series needs: a first guess, and a check of draws against the FFT likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from erratic.models.paper.fft import cosine_basis, fft_log_likelihood, periodogram
from erratic.paper.padded import time_capacity

TOLERANCE = 0.02
"""In nats, for the mean gap over whole draws. It bounds the error in any probability at about half of it."""
SHORT_SERIES = 2048
MAX_LAGS = 512
MAX_SUMS = 2**29
LONGEST_LAG = 1024


class Draw(NamedTuple):
    """One state of one chain."""

    cuts: Int[np.ndarray, "cut"]
    parameters: Float[np.ndarray, "segment parameter"]
    log_likelihood: float


def first_guess(series: Float[np.ndarray, "time"], num_basis: int) -> int:
    """Short series are cheap either way, and share one compiled program by all taking the larger number."""
    narrow_range = len(series) > SHORT_SERIES and _largest_correlation(series) < 0.6
    return max(32 if narrow_range else 64, 1 << (4 * num_basis - 1).bit_length())


def most_lags(n_obs: int) -> int:
    return min(MAX_LAGS, MAX_SUMS // time_capacity(n_obs))


def enough_lags(spectra: Sequence[tuple[np.ndarray, np.ndarray]], fewest: int, n_obs: int) -> int:
    """For these segments, each with a β: the first doubling of `fewest` that leaves little of Q(β) out."""
    lag, parts = np.arange(LONGEST_LAG), []
    for segment, beta in spectra:
        weight = np.fft.irfft(np.exp(-cosine_basis(np.linspace(0, 0.5, LONGEST_LAG + 1), len(beta)) @ beta))
        covariance = np.fft.ifft(periodogram(segment)).real[lag % len(segment)]
        terms = np.where(lag > 0, 2, 1) * weight[lag] * covariance
        parts.append(len(segment) * np.cumsum(np.abs(terms)[::-1])[::-1] / (abs(terms.sum()) + 1e-300))
    left_out, num_lags = np.max(parts, axis=0), fewest
    while 2 * num_lags <= most_lags(n_obs) and left_out[num_lags] > TOLERANCE:
        num_lags *= 2
    return num_lags


def likelihood_error(series: Float[np.ndarray, "time"], draws: Sequence[Draw]) -> float:
    """The mean gap between the log likelihood that the chains used and the FFT's."""
    gaps = []
    for draw in draws:
        pairs = zip(np.split(series, draw.cuts), draw.parameters, strict=True)
        gaps.append(
            abs(sum(fft_log_likelihood(x, row[1], row[2:]) for x, row in pairs) - draw.log_likelihood)
        )
    return float(np.nan_to_num(np.mean(gaps), nan=np.inf, posinf=np.inf))


def _largest_correlation(series: Float[np.ndarray, "time"], block: int = 256) -> float:
    """Over the first few lags, in any block of the series."""
    blocks = series[: len(series) // block * block].reshape(-1, block)
    power = np.maximum(np.sum(blocks**2, axis=1), 1e-300)
    return max(
        np.max(np.abs(np.sum(blocks[:, lag:] * blocks[:, :-lag], axis=1)) / power) for lag in range(1, 8)
    )
