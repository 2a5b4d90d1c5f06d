"""Replacing many stretches of a partition at once.

Anchors, cuts that the current and the proposed partition share, divide both into blocks. The
likelihood, the segments' priors and the hazards factorise over blocks, so each is accepted or rejected on its
own. The prior on the partition does not factorise; a second accept step on the whole result brings it in
(delayed acceptance), which is exact because the first step is reversible for the target without it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from erratic.paper.grid.proposal import Partitions
from erratic.paper.kernels.state import Info, State, metropolis, partition_log_ratio
from erratic.paper.padded import barrier, choose, count_at_most, pick, running_total, scattered, slots
from erratic.paper.target import LOG_WEIGHT, Target


class Blocks(NamedTuple):
    """A partition divided into blocks."""

    bounds: Int[Array, "chain boundary"]
    firsts: Int[Array, "chain boundary"]
    """The first segment of each block, then the number of segments repeated."""

    @classmethod
    def whole(cls, count: Int[Array, "chain"], bounds: Int[Array, "chain boundary"]) -> "Blocks":
        """Each chain's partition as one block."""
        return cls(bounds, jnp.where(slots(bounds.shape[1]) > 0, count[:, None], 0))

    @property
    def count(self) -> Int[Array, "chain"]:  # type: ignore[override]
        return self.firsts[:, -1]

    @property
    def block_of(self) -> Int[Array, "chain slot"]:
        """Unused slots have one past the last block."""
        return count_at_most(self.firsts[:, 1:], slots(self.firsts.shape[1] - 1))

    def total(self, values: Float[Array, "chain slot"]) -> Float[Array, "chain block"]:
        """The sum over each block's segments."""
        num_chains, size = values.shape
        place = barrier(self.block_of + (size + 1) * slots(num_chains).T)
        totals = scattered(jnp.zeros(num_chains * (size + 1)), place, "add", values)
        return totals.reshape(num_chains, -1)[:, :-1]


class BlockProposal(NamedTuple):
    """New blocks for old, and what the swap does to an auxiliary partition, the donor."""

    old: Blocks
    new: Blocks
    log_ratio: Float[Array, "chain block"]
    """Each block's reverse over forward proposal density."""
    donor_old: Blocks
    donor_new: Blocks
    late_log_ratio: Float[Array, "chain block"]
    """Any part of that ratio that is left to the second accept step."""

    @classmethod
    def without_donor(cls, old: Blocks, new: Blocks, donor: Partitions) -> "BlockProposal":
        """A symmetric proposal that leaves the donor as it is."""
        untouched = Blocks.whole(donor.count, donor.bounds)
        zeros = jnp.zeros(old.bounds[:, 1:].shape)
        return cls(old, new, zeros, untouched, untouched, zeros)


def noise_size(target: Target) -> int:
    return 2 * target.num_slots + 2


def splice(old: Blocks, new: Blocks, take: Bool[Array, "chain block"]) -> tuple[Array, Array, Array]:
    """Join the blocks of `new` where `take` is set and of `old` elsewhere.

    Returns the count, the boundaries, and each segment's index into the old slots followed by the new.
    """
    size = take.shape[1]
    sizes = jnp.where(take, jnp.diff(new.firsts), jnp.diff(old.firsts))
    ends = running_total(sizes)
    origin = jnp.where(take, new.firsts[:, :-1] + size, old.firsts[:, :-1]) - (ends - sizes)
    source = barrier(slots(size) + pick(barrier(origin), count_at_most(ends, slots(size))))
    count, n_obs = ends[:, -1], old.bounds[:, -1:]
    starts = join(old.bounds[:, :-1], new.bounds[:, :-1], source)
    return (
        count,
        jnp.concatenate([jnp.where(slots(size) < count[:, None], starts, n_obs), n_obs], axis=1),
        source,
    )


def join(old: Array, new: Array, source: Int[Array, "chain slot"]) -> Array:
    """The slots that `splice` chose."""
    return pick(barrier(jnp.concatenate([old, new], axis=1)), source)


def replace_blocks(
    target: Target,
    uniform: Float[Array, "chain noise"],
    state: State,
    proposal: BlockProposal,
    donor_term: Callable[[Array, Array], Array],
) -> tuple[State, Info]:
    """Draw the new segments' parameters and make both accept steps. The info counts segments.

    `donor_term` is the part of the donor's log density that does not factorise, from its count and bounds.
    """
    old, new, size = proposal.old, proposal.new, target.num_slots
    rows = target.draw_partitions(new.count, new.bounds, uniform[:, size + 2 :])
    gained, lost = (
        blocks.total(own[..., LOG_WEIGHT] + target.prior.log_hazards(blocks.bounds))
        for blocks, own in ((new, rows), (old, state.segments))
    )
    take = barrier(metropolis(uniform[:, :size], gained - lost + proposal.log_ratio))
    count, bounds, source = splice(old, new, take)
    moved = state._replace(count=count, bounds=bounds)

    donor = proposal.donor_old
    donor_ratio = donor_term(*splice(donor, proposal.donor_new, take)[:2]) - donor_term(
        donor.count, donor.bounds
    )
    late_ratio = jnp.sum(jnp.where(take, proposal.late_log_ratio, 0.0), axis=1)
    accept = metropolis(
        uniform[:, size], partition_log_ratio(target, moved, state) + donor_ratio + late_ratio
    )
    replaced = jnp.sum(jnp.where(take, jnp.diff(old.firsts), 0), axis=1)
    source = barrier(choose(accept, source, slots(size)))
    moved = choose(accept, moved, state)._replace(segments=join(state.segments, rows, source))
    return moved, Info.of(state.count, replaced * accept)
