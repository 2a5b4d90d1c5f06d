"""The evidence of a segment under a finite Pólya tree on the series' own quantiles.

The values are split at their median, and each half again, with ties kept together. In a segment, each split
either keeps the share that it has in the whole series, or has a share of its own with a Beta(½, ½) prior. The
shares integrate out, so the evidence is a closed form in the segment's counts.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import gammaln

from erratic.models.design import PLAIN, Design
from erratic.models.interface import BaseModel, time_capacity
from erratic.models.partition import PartitionPrior
from erratic.models.target import SummedTarget
from erratic.padded import barrier, rows_at, sum_of_logs

DEPTH = 4
NUM_BINS = 2**DEPTH
LOW, MIDDLE, HIGH = np.array(
    [
        (low, low + width // 2, low + width)
        for width in 2 ** np.arange(DEPTH, 0, -1)
        for low in range(0, NUM_BINS, width)
    ]
).T
"""Each split parts the bins from `LOW` to `MIDDLE` from those from there to `HIGH`."""
OWN_SHARE = (HIGH - LOW)[:, None] / (2 * NUM_BINS)
"""The prior probability that a split has a share of its own: ½ at the median, and half that at each level
below. With ½ for all fifteen, a segment would pay some seven nats for the splits that it has no use for."""


def bins_of(series: Float[np.ndarray, "time"]) -> Int[np.ndarray, "time"]:
    """Equal values that cannot be split stay in the lower half, and leave the upper one empty."""
    _, value, counts = np.unique(series, return_inverse=True, return_counts=True)
    below, edges = np.r_[0, np.cumsum(counts)], np.r_[np.zeros(NUM_BINS, int), len(counts)]
    for low, middle, high in zip(LOW, MIDDLE, HIGH, strict=True):
        first, stop = edges[low], edges[high]
        imbalance = np.abs(2 * below[first + 1 : stop] - below[first] - below[stop])
        edges[middle] = first + 1 + imbalance.argmin() if imbalance.size else stop
    return np.searchsorted(edges, value, side="right") - 1


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class RankTarget(SummedTarget):
    below: Int[Array, "boundary edge"]
    """How many of the observations before each place lie below each bin's edge."""
    log_shares: Float[Array, "2 split"]
    """Of each split's two sides in the whole series. Both are 0 if one side is empty."""
    log_gamma: Float[Array, "2 count"]
    """At each count plus ½, and plus 1."""

    @classmethod
    def of(cls, series: Float[np.ndarray, "time"], model: BaseModel, design: Design = PLAIN) -> "RankTarget":
        size = time_capacity(len(series)) + 1
        below = np.cumsum(bins_of(series)[:, None] < np.arange(NUM_BINS + 1), axis=0, dtype=np.int32)
        sides = np.array([below[-1, MIDDLE] - below[-1, LOW], below[-1, HIGH] - below[-1, MIDDLE]])
        shares = np.where(sides.all(axis=0), sides / np.maximum(sides.sum(axis=0), 1), 1.0)
        below = np.pad(below, ((1, size - len(series) - 1), (0, 0)))
        below, log_shares, log_gamma = jax.device_put(
            (below, np.log(shares), gammaln(np.add.outer([0.5, 1], np.arange(size))))
        )
        prior = PartitionPrior.of(model, len(series), design)
        return cls(prior=prior, below=below, log_shares=log_shares, log_gamma=log_gamma)

    @property
    def num_fields(self) -> int:
        return 3

    @property
    def noise_size(self) -> int:
        return 1

    def draw_segments(
        self,
        start: Int[Array, "segment"],
        stop: Int[Array, "segment"],
        uniform: Float[Array, "segment noise"],
    ) -> Float[Array, "segment field"]:
        """There is nothing to draw: the density, the weight and the likelihood are all the evidence."""
        allowed, start, stop = self.prior.screen(start, stop)
        below = barrier((rows_at(self.below, stop) - rows_at(self.below, start)).T)
        lower, upper = barrier((below[MIDDLE] - below[LOW], below[HIGH] - below[MIDDLE]))
        halves, wholes = self.log_gamma
        own = rows_at(halves, lower) + rows_at(halves, upper) - rows_at(wholes, lower + upper)
        own += np.log(OWN_SHARE / np.pi)
        usual = (
            lower * self.log_shares[0, :, None] + upper * self.log_shares[1, :, None] + np.log1p(-OWN_SHARE)
        )
        own = barrier(jnp.where(self.log_shares[0, :, None] < 0, own, np.log(OWN_SHARE)))
        log_evidence = jnp.maximum(own, usual).sum(axis=0) + sum_of_logs(
            [*barrier(1 + jnp.exp(-jnp.abs(own - usual)))]
        )
        return jnp.tile(jnp.where(allowed, log_evidence * self.use_likelihood, -jnp.inf)[:, None], (1, 3))
