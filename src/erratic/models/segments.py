"""The kept draws of one standardised series, and what each model must be able to say of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit, gammainc

from erratic.errors import InputError
from erratic.models.design import PLAIN, Design
from erratic.models.noise import log_student

NO_CUT = -1
"""Pads the cuts of a draw."""
BLOCK_CELLS = 2**21
STRAY_SHARE, STRAY_WIDTH, WIDE = 0.003, 10.0, 3.0
"""An outlier is from a rare Cauchy distribution ten scales wide, or its Student noise has thrice the usual
width."""

Steps = tuple[Int[np.ndarray, "time"], Float[np.ndarray, "time sample"]]
"""Observations in rising order, and each draw's value from there until the next."""


class Forecast(NamedTuple):
    """Each observation given its past, under one draw: Student, or Gaussian if `degrees_of_freedom` is
    infinite."""

    error: Float[np.ndarray, "time"]
    """The observation less its forecast."""
    scale: Float[np.ndarray, "time"]
    """0 where the observation is closed, and so known."""
    degrees_of_freedom: float

    def outliers(self) -> Float[np.ndarray, "time"]:
        error, scale, nu = self
        z = np.divide(np.abs(error), scale, out=np.zeros(len(error)), where=scale > 0).clip(max=1e50)
        log_stray = np.log(STRAY_SHARE / STRAY_WIDTH) + log_student(z / STRAY_WIDTH, 1)
        stray = expit(log_stray - log_student(z, nu))
        # Student noise is Gaussian with a precision that, given the error, has a gamma distribution.
        wide = gammainc((nu + 1) / 2, (nu + z**2) / 2 / WIDE**2) if np.isfinite(nu) else 0.0
        return (stray + (1 - stray) * wide) * (scale > 0)


@dataclass(frozen=True)
class Segments(ABC):
    """The segments of all the draws, laid end to end so that no work goes on padding."""

    series: Float[np.ndarray, "time"]
    sample: Int[np.ndarray, "segment"]
    """The draw that each segment belongs to."""
    start: Int[np.ndarray, "segment"]
    parameters: dict[str, Float[np.ndarray, "segment ..."]]
    shared: dict[str, Float[np.ndarray, "sample"]]
    design: Design = PLAIN

    has_slope: ClassVar[bool] = False

    @classmethod
    def from_padded(
        cls,
        series: Float[np.ndarray, "time"],
        cuts: Int[np.ndarray, "sample changepoint"],
        parameters: dict[str, Float[np.ndarray, "sample padded ..."]],
        shared: dict[str, Float[np.ndarray, "sample"]],
        design: Design = PLAIN,
    ) -> Self:
        starts = np.pad(cuts.astype(np.int64), ((0, 0), (1, 0)))
        used = np.nonzero(starts != NO_CUT)
        own = {name: values[used].astype(float) for name, values in parameters.items()}
        return cls(series, used[0], starts[used], own, shared, design)

    @property
    def num_samples(self) -> int:
        return int(self.sample[-1]) + 1

    @cached_property
    def stop(self) -> Int[np.ndarray, "segment"]:
        following = np.r_[self.start[1:], 0]
        return np.where(following > 0, following, len(self.series))

    def of_sample(self, sample: int) -> Int[np.ndarray, "segment"]:
        return np.arange(*np.searchsorted(self.sample, [sample, sample + 1]))

    def at(self, times: Int[np.ndarray, "time"]) -> Int[np.ndarray, "time sample"]:
        """The segment that holds each of these observations in each draw."""
        n_obs = len(self.series)
        shifted = np.arange(self.num_samples)[:, None] * n_obs + times
        return np.searchsorted(self.sample * n_obs + self.start, shifted, side="right").T - 1

    def log_spectrum(
        self, segment: Int[np.ndarray, "*batch"], frequency: Float[np.ndarray, "frequency"]
    ) -> Float[np.ndarray, "*batch frequency"]:
        """White noise has its log variance at every frequency."""
        raise InputError(
            "This fit's model has no spectrum. Fit.events, Fit.level and Fit.volatility say what changed. "
            "For a spectrum, fit erratic.RobustModel() or erratic.Model()."
        )

    @property
    @abstractmethod
    def log_variance(self) -> Float[np.ndarray, "segment"]:
        """The log of the spectrum's integral."""

    @property
    @abstractmethod
    def autocorrelation(self) -> Float[np.ndarray, "segment"]:
        """At lag 1."""

    @property
    def slope(self) -> Float[np.ndarray, "segment"]:
        """Of the level, in a mean step."""
        return np.zeros(len(self.start))

    def outliers(self, sample: int) -> Float[np.ndarray, "time"]:
        """The probability of each observation being one, under this draw."""
        return self.forecast(sample).outliers()

    def forecast(self, sample: int) -> Forecast:
        raise InputError(
            "This series' model uses only the order of the values, so it gives them no density to check or "
            "compare. For predictive checks, fit erratic.RobustModel()."
        )

    def extras(self, scale: float) -> dict[str, Float[np.ndarray, "segment"]]:
        """What else `Fit.events` gives on each side of a change, in the data's units."""
        return {}

    def level(
        self, segment: Int[np.ndarray, "*batch"], time: Int[np.ndarray, "#*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        """The mean that these segments give these observations."""
        return np.zeros(np.shape(segment))

    def log_variance_steps(self) -> Iterator[Steps]:
        return self.steps(self.log_variance)

    def steps(self, values: Float[np.ndarray, "segment"]) -> Iterator[Steps]:
        """These along the series, a block at a time. They change only where some draw has a cut."""
        for times in in_blocks(np.unique(self.start), self.num_samples):
            yield times, values[self.at(times)]

    def level_steps(self) -> Iterator[Steps]:
        for times in in_blocks(np.arange(len(self.series)), self.num_samples):
            yield times, self.level(self.at(times), times[:, None])


def in_blocks(rows: np.ndarray, cells_a_row: int) -> list[np.ndarray]:
    """Parts that are small enough to work on at once."""
    size = max(1, BLOCK_CELLS // cells_a_row)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
