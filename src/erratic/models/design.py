"""What is known of a series' observations besides their values."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

NEVER = -1e9
"""The logarithm of a weight of 0. No evidence makes up for it, and sums with it stay finite."""
BY_TIME = ("times", "precision", "hazard", "covariates", "patterns", "strata")


class Design(NamedTuple):
    """The default is even times and equal noise. A model uses what applies to it."""

    times: Float[np.ndarray, "time"] | None = None
    """From 0 to the last observation's number."""
    precision: Float[np.ndarray, "time"] | None = None
    """Of each observation's noise against the usual. It is 0 where a season
    alone fixes the value, as on a shop's Sundays. Such a closed observation says nothing of its segment."""
    floor: float = 0.0
    """The least noise, in the series' units."""
    hazard: Float[np.ndarray, "time"] | None = None
    """The prior of a partition is multiplied by these weights at its cuts."""
    covariates: Float[np.ndarray, "time covariate"] | None = None
    start: Float[np.ndarray, "parameter"] | None = None
    """A custom model's mode on the whole series."""
    patterns: Float[np.ndarray, "time pattern"] | None = None
    """If a season changes: the log likelihood of each of its patterns, less that of the one taken out."""
    strata: Int[np.ndarray, "time"] | None = None
    """The parts of a season within which values are ranked."""
    is_exact: bool = False
    """Whether equal values are the same, and not merely rounded alike."""
    is_pooled: bool = False
    """Whether other series will lend it strength, so that even faint changes can be found."""
    num_seen: int | None = None
    """If rows were added later: the observations of the first fit, from which all units still come."""

    def seen(self) -> "Design":
        """As the first fit had it."""
        cut = {name: x[: self.num_seen] for name in BY_TIME if (x := getattr(self, name)) is not None}
        return self._replace(**cut, num_seen=None)

    def log_hazard(self, n_obs: int) -> Float[np.ndarray, "boundary"]:
        """0 at the series' two ends. A change at a closed observation is dated at the next open one."""
        weights = np.ones(n_obs) if self.hazard is None else self.hazard
        if self.precision is not None and (rows := np.flatnonzero(self.precision)).size < n_obs:
            moved, weights = on_observations(weights, rows), np.zeros(n_obs)
            weights[rows] = moved
        return np.pad(np.log(weights[1:], out=np.full(n_obs - 1, NEVER), where=weights[1:] > 0), 1)

    def times_of(self, n_obs: int) -> Float[np.ndarray, "time"]:
        return np.arange(n_obs, dtype=float) if self.times is None else self.times

    def precision_of(self, n_obs: int) -> Float[np.ndarray, "time"]:
        return np.ones(n_obs) if self.precision is None else self.precision

    def last_open(self, n_obs: int) -> Int[np.ndarray, "time"]:
        """For each observation, the one that stands in for it as a lag: itself, unless it is closed."""
        is_open = self.precision_of(n_obs) > 0
        return np.flatnonzero(is_open)[np.maximum(np.cumsum(is_open) - 1, 0)]


PLAIN = Design()


def on_observations(
    weights: Float[np.ndarray, "row"], rows: Int[np.ndarray, "time"]
) -> Float[np.ndarray, "time"]:
    """A row in which a series has no value goes to its next one, which takes the highest of their weights."""
    starts = np.r_[0, rows[:-1] + 1]
    highest = np.maximum.reduceat(weights[: rows[-1] + 1], starts)
    # A 1 that only carries on from the last value must not undo a lower weight on the next.
    return np.where((highest == 1) & (weights[starts - 1] == 1), weights[rows], highest)
