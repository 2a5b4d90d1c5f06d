"""The state of a set of chains, and what every move shares."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from erratic.paper.padded import rough_log, slots
from erratic.paper.target import LOG_DENSITY, Target


class State(NamedTuple):
    count: Int[Array, "chain"]  # type: ignore[assignment]
    bounds: Int[Array, "chain boundary"]
    """0, the cuts, then the series' length repeated."""
    segments: Float[Array, "chain slot field"]
    """Rows past `count` mean nothing."""


class Info(NamedTuple):
    """How many proposals a move made, and how many of them it accepted."""

    proposed: Float[Array, "chain"]
    accepted: Float[Array, "chain"]

    @classmethod
    def of(cls, proposed: Array, accepted: Array) -> "Info":
        return cls(proposed.astype(jnp.float32), accepted.astype(jnp.float32))


def metropolis(uniform: Float[Array, "*batch"], log_ratio: Float[Array, "*batch"]) -> Bool[Array, "*batch"]:
    """The accept step. A ratio that is not a number rejects."""
    return rough_log(uniform) < log_ratio


def partition_log_ratio(target: Target, new: State, old: State) -> Float[Array, "chain"]:
    return target.prior.log_density(new.count, new.bounds) - target.prior.log_density(old.count, old.bounds)


def field_total(state: State, field: int) -> Float[Array, "chain"]:
    used = slots(state.segments.shape[1]) < state.count[:, None]
    return jnp.sum(jnp.where(used, state.segments[..., field], 0.0), axis=1)


def state_log_density(target: Target, state: State) -> Float[Array, "chain"]:
    """The joint log density, from the segments' cached shares."""
    priors = target.prior.log_density(state.count, state.bounds)
    return field_total(state, LOG_DENSITY) + priors + target.prior.log_hazards(state.bounds).sum(axis=1)
