"""How many lags a series needs: a first guess, and a check of draws against the FFT likelihood."""

import numpy as np
from jaxtyping import Float

from erratic.models.whittle.density import time_capacity
from erratic.models.whittle.fft import fft_log_likelihood
from erratic.models.whittle.settings import Model
from erratic.sampling.history import History

TOLERANCE = 0.02
"""In nats, for the mean gap over whole draws. It bounds the error in any probability at about half of it."""
SHORT_SERIES = 2048
MOST_LAGS = 512
MOST_SUMS = 2**29


def first_guess(series: Float[np.ndarray, "time"], model: Model) -> int:
    """Short series are cheap either way, and share one compiled program by all taking the larger number."""
    narrow_range = len(series) > SHORT_SERIES and _largest_correlation(series) < 0.6
    return max(32 if narrow_range else 64, 1 << (4 * model.num_basis - 1).bit_length())


def should_double(error: float, num_lags: int, n_obs: int) -> bool:
    return error > TOLERANCE and 2 * num_lags <= min(MOST_LAGS, MOST_SUMS // time_capacity(n_obs))


def likelihood_error(series: Float[np.ndarray, "time"], history: History) -> float:
    """The mean gap between the log likelihood that the chains used and the FFT's, over a spread of draws."""
    count, bounds, used, parameters = (
        history[name] for name in ("count", "bounds", "log_likelihood", "parameters")
    )
    num_chains, num_spectra = parameters.shape[:2]
    per_chain = min(num_spectra, max(1, min(8, 50_000 // len(series))))
    gaps = []
    for chain in range(num_chains):
        for index in np.linspace(num_spectra - 1, 0, per_chain, endpoint=False).astype(int):
            draw = history.spectrum_draw[index]
            segments = np.split(series, bounds[chain, draw, 1 : count[chain, draw]])
            rows = parameters[chain, index].astype(float)
            exact = sum(
                fft_log_likelihood(x, row[1], row[2:]) for x, row in zip(segments, rows, strict=False)
            )
            gaps.append(abs(exact - used[chain, draw]))
    return float(np.nan_to_num(np.mean(gaps), nan=np.inf, posinf=np.inf))


def _largest_correlation(series: Float[np.ndarray, "time"], block: int = 256) -> float:
    """Over the first few lags, in any block of the series."""
    blocks = series[: len(series) // block * block].reshape(-1, block)
    power = np.maximum(np.sum(blocks**2, axis=1), 1e-300)
    return max(
        np.max(np.abs(np.sum(blocks[:, lag:] * blocks[:, :-lag], axis=1)) / power) for lag in range(1, 8)
    )
