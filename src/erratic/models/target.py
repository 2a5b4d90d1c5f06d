"""A series' posterior as compiled code sees it.

A segment is one row of numbers, so that a move shifts it with a single gather. Its parameters are proposed
from the segment alone. Its weight, target over proposal, is therefore an unbiased estimate of its evidence
that stays valid for as long as the segment lives.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt64

from erratic import noise
from erratic.draws import Draw
from erratic.models.partition import PartitionPrior
from erratic.padded import SINGLE, count_at_most, running_total, slots

LOG_DENSITY = 0
"""The segment's share of the joint log density."""
LOG_WEIGHT = 1
"""LOG_DENSITY less the log density with which these parameters are proposed."""
LOG_LIKELIHOOD = 2
PARAMETERS = slice(3, None)

STATIC = {"static": True}
TILE = 32


class LikelihoodCheck(NamedTuple):
    """How close the likelihood that the chains used is to the exact one."""

    diagnostics: dict[str, float]
    complaint: str = ""
    """Why the draws cannot be trusted, to follow the series' name."""
    retry: "SummedTarget | None" = None
    """A more accurate target with which to start again."""


@dataclass(frozen=True, kw_only=True)
class Target(ABC):
    """Series of similar length have targets of one shape, and so share their compiled code."""

    prior: PartitionPrior
    use_likelihood: Bool[ArrayLike, ""] = np.True_
    """False leaves the prior alone, for checking the very programs that sample the posterior."""
    keeps_seeds: ClassVar[bool] = False
    """Whether the state holds the random numbers behind each segment's parameters."""

    @property
    def num_slots(self) -> int:
        return len(self.prior.log_count_weight)

    @property
    @abstractmethod
    def num_fields(self) -> int:
        """The length of a segment's row."""

    @property
    def num_shared(self) -> int:
        return 0

    @abstractmethod
    def draw_partitions(
        self,
        shared: Float[Array, "chain shared"],
        count: Int[Array, "chain"],
        bounds: Int[Array, "chain boundary"],
        seeds: Float[Array, "chain slot"],
    ) -> Float[Array, "chain slot field"]:
        """Propose every segment's parameters, each from the bits of one uniform number.

        A segment that is too short has weight zero.
        """

    def log_shared_prior(self, shared: Float[Array, "chain shared"]) -> Float[Array, "chain"]:
        return jnp.zeros(len(shared))


class Packing(NamedTuple):
    """The segments of all the chains end to end, so that the cost follows the count and not the padding."""

    firsts: Int[Array, "chain"]
    ends: Int[Array, "1 chain"]
    bounds: Int[Array, "chain boundary"]
    keys: UInt64[Array, "chain slot"]

    @classmethod
    def of(
        cls,
        count: Int[Array, "chain"],
        bounds: Int[Array, "chain boundary"],
        seeds: Float[Array, "chain slot"],
    ) -> "Packing":
        ends = running_total(count[None])
        return cls(ends[0] - count, ends, bounds, jax.lax.bitcast_convert_type(seeds, jnp.uint64))

    @property
    def size(self) -> Int[Array, ""]:
        return self.ends[0, -1]

    @property
    def places(self) -> Int[Array, "chain slot"]:
        return self.firsts[:, None] + slots(self.keys.shape[1])

    def at(self, place: Int[Array, "segment"]) -> tuple[Array, Array, Array, Array]:
        """The chain, start, stop and key of each."""
        chain = jnp.minimum(count_at_most(self.ends, place[None])[0], len(self.firsts) - 1)
        slot = jnp.minimum(place - self.firsts[chain], self.keys.shape[1] - 1)
        return chain, self.bounds[chain, slot], self.bounds[chain, slot + 1], self.keys[chain, slot]


@dataclass(frozen=True, kw_only=True)
class SummedTarget(Target):
    """Running sums give any segment's likelihood, at a cost that ignores its length."""

    @property
    @abstractmethod
    def noise_size(self) -> int:
        """The uniform numbers that one segment uses. At one half each, they give its likeliest parameters."""

    @abstractmethod
    def draw_segments(
        self,
        start: Int[Array, "segment"],
        stop: Int[Array, "segment"],
        uniform: Float[Array, "segment noise"],
    ) -> Float[Array, "segment field"]:
        """Propose the parameters of each x[start:stop]."""

    def check_likelihood(self, series: Float[np.ndarray, "time"], draws: Sequence[Draw]) -> LikelihoodCheck:
        """On the host, at some of the chains' draws. An exact likelihood has nothing to check."""
        return LikelihoodCheck({})

    def central_segments(
        self, start: Int[Array, "segment"], stop: Int[Array, "segment"]
    ) -> Float[Array, "segment field"]:
        """The parameters at the proposal's centre, where the weight is a Laplace evidence."""
        return self.draw_segments(start, stop, jnp.full((len(start), self.noise_size), 0.5))

    def draw_partitions(
        self,
        shared: Float[Array, "chain shared"],
        count: Int[Array, "chain"],
        bounds: Int[Array, "chain boundary"],
        seeds: Float[Array, "chain slot"],
    ) -> Float[Array, "chain slot field"]:
        packing = Packing.of(count, bounds, seeds)

        def draw_tile(tile: Array, rows: Array) -> Array:
            _, start, stop, keys = packing.at(tile * TILE + slots(TILE)[0])
            uniform = jax.vmap(lambda key: noise.uniform(key, (self.noise_size,), SINGLE), out_axes=1)(keys).T
            return jax.lax.dynamic_update_index_in_dim(
                rows, self.draw_segments(start, stop, uniform).T, tile, 0
            )

        # With the segments last, the loop writes whole vectors.
        rows = jnp.zeros((seeds.size // TILE, self.num_fields, TILE))
        rows = jax.lax.fori_loop(jnp.int32(0), (packing.size + TILE - 1) // TILE, draw_tile, rows)
        return rows[packing.places // TILE, :, packing.places % TILE]
