"""A series' posterior as compiled code sees it.

A segment is one row of numbers, so that a move shifts it with a single gather. Its parameters are proposed
from the segment alone. Its weight, target over proposal, is therefore an unbiased estimate of its evidence
that stays valid for as long as the segment lives.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.partition import PartitionPrior

LOG_DENSITY = 0
"""The segment's share of the joint log density."""
LOG_WEIGHT = 1
"""LOG_DENSITY less the log density with which `draw_segments` proposes these parameters."""
LOG_LIKELIHOOD = 2
PARAMETERS = slice(3, None)

STATIC = {"static": True}


@dataclass(frozen=True, kw_only=True)
class Target(ABC):
    """Series of similar length have targets of one shape, and so share their compiled code."""

    prior: PartitionPrior
    use_likelihood: bool = field(default=True, metadata=STATIC)
    """False leaves the prior alone, for checking a sampler."""
    keeps_seeds: ClassVar[bool] = False
    """Whether weights vary so much that a segment should take its random numbers along when its ends move."""

    @property
    def num_slots(self) -> int:
        return len(self.prior.log_count_weight)

    @property
    @abstractmethod
    def num_fields(self) -> int:
        """The length of a segment's row."""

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
        """Propose the parameters of each x[start:stop], at a cost that ignores its length.

        A segment that is too short has weight zero. The likelihood may be a guess that `rescore` corrects.
        """

    def central_segments(
        self, start: Int[Array, "segment"], stop: Int[Array, "segment"]
    ) -> Float[Array, "segment field"]:
        """Possible parameters at the proposal's centre, where the weight is a Laplace evidence."""
        return self.draw_segments(start, stop, jnp.full((len(start), self.noise_size), 0.5))

    def rescore(
        self,
        shared: Float[Array, "chain shared"],
        start: Int[Array, "chain slot"],
        stop: Int[Array, "chain slot"],
        rows: Float[Array, "chain slot field"],
    ) -> Float[Array, "chain slot field"]:
        """The same rows with their exact likelihood under each chain's shared parameters."""
        return rows

    def log_shared_prior(self, shared: Float[Array, "chain shared"]) -> Float[Array, "chain"]:
        return jnp.zeros(len(shared))

    @property
    def shared_guess(self) -> tuple[Float[Any, "shared"], Float[Any, "shared shared"]]:
        """Where the shared parameters probably lie, and a square root of their covariance."""
        return np.zeros(0), np.zeros((0, 0))
