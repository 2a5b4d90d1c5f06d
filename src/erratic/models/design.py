"""What is known of a series' observations besides their values."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Design(NamedTuple):
    """The default is even times and equal noise. A model uses what applies to it."""

    times: Float[np.ndarray, "time"] | None = None
    """From 0 to the last observation's number."""
    precision: Float[np.ndarray, "time"] | None = None
    """Of each observation's noise against the usual, with a geometric mean of 1. It is 0 where a season
    alone fixes the value, as on a shop's Sundays. Such a closed observation says nothing of its segment."""
    floor: float = 0.0
    """The least noise, in the series' units."""

    def times_of(self, n_obs: int) -> Float[np.ndarray, "time"]:
        return np.arange(n_obs, dtype=float) if self.times is None else self.times

    def precision_of(self, n_obs: int) -> Float[np.ndarray, "time"]:
        return np.ones(n_obs) if self.precision is None else self.precision

    def last_open(self, n_obs: int) -> Int[np.ndarray, "time"]:
        """For each observation, the one that stands in for it as a lag: itself, unless it is closed."""
        is_open = self.precision_of(n_obs) > 0
        return np.flatnonzero(is_open)[np.maximum(np.cumsum(is_open) - 1, 0)]


PLAIN = Design()
