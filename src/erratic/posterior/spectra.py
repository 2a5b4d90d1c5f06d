"""The time-varying spectrum and volatility of one standardised series."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from erratic.draws import NO_CUT
from erratic.models.whittle.fft import cosine_basis

_BLOCK_CELLS = 2**21
_POINTS_A_COSINE = 16


@dataclass(frozen=True)
class SegmentDraws:
    """The segments of all the draws, laid end to end so that no work goes on padding."""

    starts: Int[np.ndarray, "segment"]
    """Each segment's first observation, plus `n_obs` for every draw before its own."""
    alpha: Float[np.ndarray, "segment"]
    beta: Float[np.ndarray, "segment basis"]
    num_draws: int
    n_obs: int

    @classmethod
    def from_padded(
        cls,
        cuts: Int[np.ndarray, "sample changepoint"],
        alpha: Float[np.ndarray, "sample padded"],
        beta: Float[np.ndarray, "sample padded basis"],
        n_obs: int,
    ) -> "SegmentDraws":
        """From the arrays of the trace."""
        starts = np.pad(cuts.astype(np.int64), ((0, 0), (1, 0)))
        draw, segment = np.nonzero(starts != NO_CUT)
        return cls(
            starts=starts[draw, segment] + draw * n_obs,
            alpha=alpha[draw, segment].astype(float),
            beta=beta[draw, segment].astype(float),
            num_draws=len(cuts),
            n_obs=n_obs,
        )

    def log_spectrum_quantiles(
        self, times: Int[np.ndarray, "time"], frequencies: Float[np.ndarray, "frequency"], levels: list[float]
    ) -> Float[np.ndarray, "level time frequency"]:
        """Quantiles over the draws of the log spectral density at these observations."""
        cosines = cosine_basis(frequencies, self.beta.shape[1]).T
        quantiles = []
        for block in _blocks(times, self.num_draws * len(frequencies)):
            segments = self._segments_at(block)
            log_spectra = self.alpha[segments][..., None] + self.beta[segments] @ cosines
            quantiles.append(np.quantile(log_spectra, levels, axis=1))
        return np.concatenate(quantiles, axis=1)

    def log_variance_quantiles(self, levels: list[float]) -> Float[np.ndarray, "level time"]:
        """Quantiles over the draws of the log of the spectrum's integral, at every observation."""
        size = _POINTS_A_COSINE * max(8, self.beta.shape[1])
        cosines = cosine_basis((np.arange(size) + 0.5) / (2 * size), self.beta.shape[1]).T
        integrals = [logsumexp(beta @ cosines, axis=1) for beta in _blocks(self.beta, size)]
        log_variance = self.alpha + np.concatenate(integrals) - np.log(size)
        # The quantiles change only where some draw has a cut.
        steps = np.unique(self.starts % self.n_obs)
        quantiles = [
            np.quantile(log_variance[self._segments_at(block)], levels, axis=1)
            for block in _blocks(steps, self.num_draws)
        ]
        return np.repeat(np.concatenate(quantiles, axis=1), np.diff(steps, append=self.n_obs), axis=1)

    def _segments_at(self, times: Int[np.ndarray, "time"]) -> Int[np.ndarray, "time sample"]:
        shifted = np.arange(self.num_draws)[:, None] * self.n_obs + times
        return np.searchsorted(self.starts, shifted, side="right").T - 1


def _blocks(rows: np.ndarray, cells_a_row: int) -> list[np.ndarray]:
    size = max(1, _BLOCK_CELLS // cells_a_row)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
