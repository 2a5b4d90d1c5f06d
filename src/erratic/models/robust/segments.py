"""What the robust model says of its kept draws."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from erratic.models.robust.innovations import recent_power, scale_ratio, variance_ratio
from erratic.models.robust.units import Units
from erratic.models.segments import Forecast, Segments, Steps, in_blocks

LARGEST_PACF = 1 - 2.0**-24
"""Single precision can round one to 1."""


class RobustSegments(Segments):
    has_slope = True

    def log_spectrum(
        self, segment: Int[np.ndarray, "*batch"], frequency: Float[np.ndarray, "frequency"]
    ) -> Float[np.ndarray, "*batch frequency"]:
        distinct, inverse = np.unique(segment, return_inverse=True)
        filters = _filters(self._pacf[distinct])
        response = filters @ np.exp(-2j * np.pi * np.arange(filters.shape[1])[:, None] * frequency)
        log_gain = 2 * np.log(np.maximum(np.abs(response), 1e-150))
        return (self._log_innovation_variance[distinct, None] - log_gain)[inverse.reshape(segment.shape)]

    @cached_property
    def log_variance(self) -> Float[np.ndarray, "segment"]:
        """With GARCH, its mean over the segment."""
        return self._log_innovation_variance - np.log1p(-(self._pacf**2)).sum(axis=1)

    @property
    def autocorrelation(self) -> Float[np.ndarray, "segment"]:
        return self._pacf[:, 0]

    @property
    def slope(self) -> Float[np.ndarray, "segment"]:
        return self.parameters["slope"]

    def level(
        self, segment: Int[np.ndarray, "*batch"], time: Int[np.ndarray, "#*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        since_middle = self._times[time] - self._middle[segment]
        return self.parameters["level"][segment] + self.parameters["slope"][segment] * since_middle

    def log_variance_steps(self) -> Iterator[Steps]:
        if "garch_b" not in self.shared:
            yield from super().log_variance_steps()
            return
        factor = self.log_variance - np.log(self._mean_h)
        carried = np.ones(self.num_samples)
        for times in in_blocks(np.arange(len(self.series)), self.num_samples):
            pairs = zip(self.shared["garch_b"], carried, strict=True)
            recent = np.column_stack([recent_power(self._units.shocks[times], *pair) for pair in pairs])
            segment, carried = self.at(times), recent[-1]
            yield times, factor[segment] + np.log(self._base[segment] + self._reaction * recent[:-1])

    def forecast(self, sample: int) -> Forecast:
        n_obs, nu = len(self.series), self.shared["nu"][sample]
        error, h = np.empty(n_obs), np.empty(n_obs)
        recent = self._recent(sample)
        for segment in self.of_sample(sample):
            start, stop, pacf = (
                self.start[segment],
                self.stop[segment],
                np.trim_zeros(self._pacf[segment], "b"),
            )
            time = np.arange(max(start - len(pacf), 0), stop)
            forward = backward = self.series[time] - self.level(segment, time)
            widening = np.ones(len(time))
            for lag, weight in enumerate(pacf, 1):  # the lattice filter of `likelihood`
                backward = np.r_[0.0, backward[:-1]]
                forward, backward = forward - weight * backward * (time >= lag), backward - weight * forward
                widening[time < lag] /= 1 - weight**2
            error[start:stop] = forward[start - stop :]
            h[start:stop] = (self._base[segment] + recent[start:stop]) * widening[start - stop :]
        precision = self.design.precision_of(n_obs)
        h = np.divide(h, precision, out=np.zeros(n_obs), where=precision > 0)
        return Forecast(error * (precision > 0), np.sqrt(h) * scale_ratio(nu), nu)

    def outliers(self, sample: int) -> Float[np.ndarray, "time"]:
        """The values after an outlier are badly forecast too, so one must also be a surprise in reverse."""
        forecast = self.forecast(sample)
        for segment in self.of_sample(sample):
            time, pacf = np.arange(self.start[segment], self.stop[segment]), self._pacf[segment]
            weights = _filters(np.trim_zeros(pacf, "b")[None])[0]
            if len(time) >= len(weights):
                reverse = np.correlate(self.series[time] - self.level(segment, time), weights)
                known = time[: len(reverse)]
                forecast.error[known] = np.minimum(np.abs(forecast.error[known]), np.abs(reverse))
        return forecast.outliers()

    @cached_property
    def _times(self) -> Float[np.ndarray, "time"]:
        return self.design.times_of(len(self.series))

    @cached_property
    def _middle(self) -> Float[np.ndarray, "segment"]:
        return (self._times[self.start] + self._times[self.stop - 1]) / 2

    @cached_property
    def _pacf(self) -> Float[np.ndarray, "segment lag"]:
        return np.clip(self.parameters["pacf"], -LARGEST_PACF, LARGEST_PACF)

    @cached_property
    def _units(self) -> Units:
        return Units.of(self.series, self.design)

    @cached_property
    def _share(self) -> Float[np.ndarray, "sample"]:
        """γ."""
        a, b = (self.shared.get(name, np.zeros(self.num_samples)) for name in ("garch_a", "garch_b"))
        return a / (1 - b)

    @cached_property
    def _reaction(self) -> Float[np.ndarray, "sample"]:
        """What the recent power adds to h."""
        return self._share / variance_ratio(self.shared["nu"])

    @cached_property
    def _base(self) -> Float[np.ndarray, "segment"]:
        """The constant part of h."""
        return (1 - self._share[self.sample]) * np.exp(
            2 * self.parameters["log_scale"]
        ) + self._units.floor**2

    def _recent(self, sample: int) -> Float[np.ndarray, "time"]:
        """The rest of h."""
        if "garch_b" not in self.shared:
            return np.zeros(len(self.series))
        return self._reaction[sample] * recent_power(self._units.shocks, self.shared["garch_b"][sample])[:-1]

    @cached_property
    def _mean_h(self) -> Float[np.ndarray, "segment"]:
        if "garch_b" not in self.shared:
            return self._base
        totals = [
            np.add.reduceat(self._recent(i), self.start[self.of_sample(i)]) for i in range(self.num_samples)
        ]
        return self._base + np.concatenate(totals) / (self.stop - self.start)

    @cached_property
    def _log_innovation_variance(self) -> Float[np.ndarray, "segment"]:
        return np.log(self._mean_h * variance_ratio(self.shared["nu"])[self.sample])


def _filters(pacf: Float[np.ndarray, "segment lag"]) -> Float[np.ndarray, "segment lag+1"]:
    """1, −φ₁, −φ₂, ..., by Levinson's recursion."""
    filters = np.ones((len(pacf), 1))
    for weight in pacf.T:
        filters = np.pad(filters, ((0, 0), (0, 1)))
        filters = filters - weight[:, None] * filters[:, ::-1]
    return filters
