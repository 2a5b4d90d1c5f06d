"""The paper's prior on a partition, in compiled code."""

from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from erratic.models import Model
from erratic.models.design import PLAIN, Design
from erratic.paper.padded import log_product, rows_at, time_capacity


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PartitionPrior:
    """Given the one before it, each cut is uniform over the places that leave room for the rest."""

    n_obs: Int[Array, ""]
    min_segments: Int[Array, ""]
    max_segments: Int[Array, ""]
    min_length: Int[Array, ""]
    log_count_weight: Float[Array, "slot"]
    log_hazard: Float[Array, "boundary"]
    """It factorises over segments as their evidences do, so the moves take it with those."""

    @classmethod
    def of(cls, model: Model, n_obs: int, design: Design = PLAIN) -> Self:
        limits = np.array([n_obs, model.min_segments, model.segment_cap(n_obs), model.min_length], np.int32)
        weight = model.log_count_weight(n_obs)
        weight = np.pad(weight, (0, model.num_slots - len(weight)), "edge")
        log_hazard = np.pad(design.log_hazard(n_obs), (0, time_capacity(n_obs) - n_obs))
        return cls(*jax.device_put([*limits, weight, log_hazard]))

    def log_hazards(self, bounds: Int[Array, "*batch boundary"]) -> Float[Array, "*batch slot"]:
        """At the end of each segment."""
        return rows_at(self.log_hazard, bounds[..., 1:])

    def log_weight(
        self, count: Int[Array, "*batch"], bounds: Int[Array, "*batch boundary"]
    ) -> Float[Array, "*batch"]:
        """The log prior of a count and its boundaries, less the hazards, whatever the limits allow."""
        start = bounds[..., :-1]
        remaining = segments_after(count, start)
        places = jnp.maximum(self.n_obs - start - (remaining + 1) * self.min_length + 1, 1)
        return self.log_count_weight.at[count].get(mode="clip") - log_product(
            jnp.where(remaining > 0, places, 1).astype(float)
        )

    def log_density(
        self, count: Int[Array, "*batch"], bounds: Int[Array, "*batch boundary"]
    ) -> Float[Array, "*batch"]:
        """The boundaries are 0, the cuts, then the series' length repeated."""
        length = jnp.diff(bounds)
        spaced = jnp.all((length >= self.min_length) | (segments_after(count, length) < 0), axis=-1)
        allowed = spaced & (self.min_segments <= count) & (count <= self.max_segments)
        return jnp.where(allowed, self.log_weight(count, bounds), -jnp.inf)

    def screen(
        self, start: Int[Array, "segment"], stop: Int[Array, "segment"]
    ) -> tuple[Bool[Array, "segment"], Int[Array, "segment"], Int[Array, "segment"]]:
        """Which segments are allowed, and their ends, with the whole series standing in for the others."""
        allowed = (stop - start >= self.min_length) & (start >= 0) & (stop <= self.n_obs)
        return allowed, jnp.where(allowed, start, 0), jnp.where(allowed, stop, self.n_obs)


def segments_after(count: Int[Array, "*batch"], like: Array) -> Int[Array, "*batch segment"]:
    """How many segments follow each one; negative in the padding."""
    return count[..., None] - 1 - jnp.broadcast_to(jnp.arange(like.shape[-1], dtype=jnp.int32), like.shape)
