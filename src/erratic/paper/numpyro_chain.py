"""One chain, a step at a time, for a driver such as NumPyro's `MCMC` that traces its own loop."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.segments import NO_CUT
from erratic.paper.kernels.schedules import advance
from erratic.paper.kernels.state import State, state_log_density
from erratic.paper.padded import slots
from erratic.paper.sampling.sampler import Sampler
from erratic.paper.target import PARAMETERS

NUM_STARTS = 256


class Draw(NamedTuple):
    n_segments: Int[Array, ""]
    cuts: Int[Array, "changepoint"]
    parameters: Float[Array, "segment parameter"]
    shared: Float[Array, "shared"]
    log_density: Float[Array, ""]


class Chain:
    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self._starts = sampler, sampler.start(np.random.default_rng(0), NUM_STARTS)

    def start(self, key: Array) -> State:
        index = jax.random.randint(key, (1,), 0, NUM_STARTS)
        return jax.tree.map(lambda x: x[index], self._starts)

    def step(self, key: Array, state: State) -> State:
        return advance(
            jax.random.bits(key, dtype=jnp.uint64), self._sampler.target, self._sampler.grid, state, 1, 1
        )[0]

    def describe(self, state: State) -> Draw:
        cap = self._sampler.model.segment_cap(len(self._sampler.job.series))
        used = slots(cap)[0] < state.count[0]
        cuts = jnp.where(used[1:], state.bounds[0, 1:cap], NO_CUT)
        parameters = jnp.where(used[:, None], state.segments[0, :cap, PARAMETERS], jnp.nan)
        return Draw(
            state.count[0], cuts, parameters, jnp.zeros(0), state_log_density(self._sampler.target, state)[0]
        )
