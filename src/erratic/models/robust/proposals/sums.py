"""What the tables say about each x[start:stop]. Every step of the proposal starts from this."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
from jaxtyping import Array, Int

from erratic.models.robust.priors import trend_variances
from erratic.models.robust.proposals import regression
from erratic.models.robust.proposals.ladder import Ladder
from erratic.models.robust.proposals.regression import ONE
from erratic.padded import SINGLE, rows_at

if TYPE_CHECKING:
    from erratic.models.robust.target import RobustTarget


class SegmentSums:
    def __init__(
        self, target: "RobustTarget", start: Int[Array, "segment"], stop: Int[Array, "segment"]
    ) -> None:
        tables, self.target, floor = target.tables, target, target.observed.floor
        self.length, self.is_first = stop - start, start == 0
        self.weight = self.length * tables.inflation
        sums, echoes = ((rows_at(x, stop) - rows_at(x, start)).T for x in (tables.products, tables.echoes))
        precision = self.weight / jnp.maximum(sums[-1], 1e-4 * self.length * floor**2) * target.use_likelihood
        packed, self.echoes = sums[:-1] * precision[None], echoes * precision[None]
        if not target.use_likelihood:
            packed = packed.at[-1].set(self.weight)
        middle = (start + stop - 1).astype(float) / 2 - target.prior.n_obs // 2
        self.factored = regression.factor(packed, middle, target.reach)
        self.least_variance = floor**2 * self.factored.products[ONE, ONE] / (2 * self.length)
        self.ladder = Ladder.of(tables, start, stop)
        self.peak, self.error = self.ladder.mode(self.length.astype(SINGLE))
        self.lopsided = jnp.maximum(sums[-1] / self.weight / (2 * jnp.exp(2 * self.peak.astype(float))), 1)
        self.variances = trend_variances(target.spread, self.length)

    def for_most_rows(self, ratio: Array) -> Array:
        """What a ratio of squared residuals to the pilot's means for a typical row.

        Where a few rows hold most of the sum, a regression can fit just those, and do nothing for the rest.
        """
        return jnp.maximum(ratio, jnp.minimum(ratio * self.lopsided, 1))

    def included(self, order: Int[Array, "segment"]) -> Array:
        return jnp.arange(self.target.reach)[:, None] < order[None]


def single_log(values: Array) -> Array:
    return jnp.log(values.astype(SINGLE))
