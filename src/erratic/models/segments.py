"""The kept draws of one standardised series, and what each model must be able to say of them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float, Int

from erratic.draws import NO_CUT

BLOCK_CELLS = 2**21


@dataclass(frozen=True)
class Segments(ABC):
    """The segments of all the draws, laid end to end so that no work goes on padding."""

    series: Float[np.ndarray, "time"]
    sample: Int[np.ndarray, "segment"]
    """The draw that each segment belongs to."""
    start: Int[np.ndarray, "segment"]
    parameters: dict[str, Float[np.ndarray, "segment ..."]]
    shared: dict[str, Float[np.ndarray, "sample"]]

    @classmethod
    def from_padded(
        cls,
        series: Float[np.ndarray, "time"],
        cuts: Int[np.ndarray, "sample changepoint"],
        parameters: dict[str, Float[np.ndarray, "sample padded ..."]],
        shared: dict[str, Float[np.ndarray, "sample"]],
    ) -> Self:
        starts = np.pad(cuts.astype(np.int64), ((0, 0), (1, 0)))
        used = np.nonzero(starts != NO_CUT)
        own = {name: values[used].astype(float) for name, values in parameters.items()}
        return cls(series, used[0], starts[used], own, shared)

    @property
    def num_samples(self) -> int:
        return int(self.sample[-1]) + 1

    def at(self, times: Int[np.ndarray, "time"]) -> Int[np.ndarray, "time sample"]:
        """The segment that holds each of these observations in each draw."""
        n_obs = len(self.series)
        shifted = np.arange(self.num_samples)[:, None] * n_obs + times
        return np.searchsorted(self.sample * n_obs + self.start, shifted, side="right").T - 1

    @abstractmethod
    def log_spectrum(
        self, segment: Int[np.ndarray, "*batch"], frequency: Float[np.ndarray, "frequency"]
    ) -> Float[np.ndarray, "*batch frequency"]:
        """White noise has its log variance at every frequency."""

    @property
    @abstractmethod
    def log_variance(self) -> Float[np.ndarray, "segment"]:
        """The log of the spectrum's integral."""


def in_blocks(rows: np.ndarray, cells_a_row: int) -> list[np.ndarray]:
    """Parts that are small enough to work on at once."""
    size = max(1, BLOCK_CELLS // cells_a_row)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
