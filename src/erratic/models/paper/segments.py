"""What the paper's model says of its kept draws."""

from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from erratic.models.paper.fft import cosine_basis
from erratic.models.segments import Forecast, Segments, in_blocks

POINTS_PER_COSINE = 16
FILTER_LENGTH = 64


class WhittleSegments(Segments):
    def log_spectrum(
        self, segment: Int[np.ndarray, "*batch"], frequency: Float[np.ndarray, "frequency"]
    ) -> Float[np.ndarray, "*batch frequency"]:
        alpha, beta = self.parameters["alpha"][segment], self.parameters["beta"][segment]
        return alpha[..., None] + beta @ cosine_basis(frequency, beta.shape[-1]).T

    @property
    def log_variance(self) -> Float[np.ndarray, "segment"]:
        return self._moments[0]

    @property
    def autocorrelation(self) -> Float[np.ndarray, "segment"]:
        return self._moments[1]

    def forecast(self, sample: int) -> Forecast:
        """By the causal filter that whitens each segment's spectrum. Before the series lie zeros."""
        own = self.of_sample(sample)
        beta = self.parameters["beta"][own]
        cepstrum = np.pad(beta * cosine_basis(np.zeros(1), beta.shape[1]) / 2, ((0, 0), (1, 0)))
        filters = np.fft.irfft(np.exp(-np.fft.rfft(cepstrum, 2 * FILTER_LENGTH)))[:, :FILTER_LENGTH]
        padded = np.pad(self.series, (FILTER_LENGTH - 1, 0))
        errors = [
            np.convolve(padded[start : stop + FILTER_LENGTH - 1], weights, "valid")
            for start, stop, weights in zip(self.start[own], self.stop[own], filters, strict=True)
        ]
        scale = np.repeat(np.exp(self.parameters["alpha"][own] / 2), self.stop[own] - self.start[own])
        return Forecast(np.concatenate(errors), scale, np.inf)

    @cached_property
    def _moments(self) -> Float[np.ndarray, "2 segment"]:
        size = POINTS_PER_COSINE * max(8, self.parameters["beta"].shape[1])
        midpoints = (np.arange(size) + 0.5) / (2 * size)
        parts = []
        for block in in_blocks(np.arange(len(self.start)), size):
            log_spectrum = self.log_spectrum(block, midpoints)
            peak = log_spectrum.max(axis=1)
            power = np.exp(log_spectrum - peak[:, None])
            total = power.sum(axis=1)
            parts.append([peak + np.log(total / size), power @ np.cos(2 * np.pi * midpoints) / total])
        return np.concatenate(parts, axis=1)
