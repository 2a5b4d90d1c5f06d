"""What the data themselves say of each segment, for a model that has no level or spectrum of its own.

Means and variances are drawn by the Bayesian bootstrap (Rubin 1981), so their bands hold both the doubt about
the cuts and that about each segment's distribution.
"""

from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from erratic.models.segments import Forecast, Segments

NO_VARIANCE = -1500.0
"""A logarithm whose half gives exactly 0."""
CENTRAL_WIDTH, TAILS = 3.29, 4.0
"""Of the central 90% of normal values, in standard deviations; and the degrees of freedom for outliers."""


class EmpiricalSegments(Segments):
    @property
    def log_variance(self) -> Float[np.ndarray, "segment"]:
        return self._bootstrap[1]

    @property
    def autocorrelation(self) -> Float[np.ndarray, "segment"]:
        return self._statistics[0]

    def level(
        self, segment: Int[np.ndarray, "*batch"], time: Int[np.ndarray, "#*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        return self._bootstrap[0][segment]

    def extras(self, scale: float) -> dict[str, Float[np.ndarray, "segment"]]:
        _, mean, median, zeros = self._statistics
        return {"mean": scale * mean, "median": scale * median, "zeros": zeros}

    def outliers(self, sample: int) -> Float[np.ndarray, "time"]:
        """Any shape is usual here, so a value counts by how far it lies beyond its segment's central 90%."""
        errors, scales = [], []
        for values in np.split(self.series, self.start[self.of_sample(sample)][1:]):
            low, high = np.quantile(values, [0.05, 0.95])
            scale = (high - low) / CENTRAL_WIDTH or np.ptp(values)
            errors.append(values - values.clip(low, high))
            scales.append(np.full(len(values), scale))
        return Forecast(np.concatenate(errors), np.concatenate(scales), TAILS).outliers()

    @cached_property
    def _bootstrap(self) -> Float[np.ndarray, "2 segment"]:
        rng, moments = np.random.default_rng(0), []
        for sample in range(self.num_samples):
            own = self.of_sample(sample)
            start, length = self.start[own], (self.stop - self.start)[own]
            # Measured from its first value, a constant segment comes out exactly so.
            values, weight = (
                self.series - np.repeat(self.series[start], length),
                rng.exponential(size=length.sum()),
            )
            weight /= np.repeat(np.add.reduceat(weight, start), length)
            mean = np.add.reduceat(weight * values, start)
            variance = np.add.reduceat(weight * (values - np.repeat(mean, length)) ** 2, start)
            log_variance = np.log(variance, out=np.full(len(own), NO_VARIANCE), where=variance > 0)
            moments.append([self.series[start] + mean, log_variance])
        return np.concatenate(moments, axis=1)

    @cached_property
    def _statistics(self) -> Float[np.ndarray, "4 segment"]:
        """The lag-1 autocorrelation, the mean, the median and the share of zeros."""
        ends, inverse = np.unique(np.column_stack([self.start, self.stop]), axis=0, return_inverse=True)
        rows = []
        for values in (self.series[start:stop] for start, stop in ends):
            mean = values[0] + np.mean(values - values[0])
            autocorrelation = (
                (values[1:] - mean) @ (values[:-1] - mean) / (np.sum((values - mean) ** 2) or 1.0)
            )
            rows.append([autocorrelation, mean, np.median(values), np.mean(values == 0)])
        return np.array(rows)[inverse.ravel()].T
