"""Trading blocks with a partition drawn from the grid.

The donor is an auxiliary variable, and a block is swapped between it and the chain, so the ratio holds
the grid's density of the donor before and after. The anchors are zones of time in which both have
exactly one cut; a swap leaves that set unchanged, which makes the move its own reverse. A block may gain
or lose any number of cuts, so rival accounts of a stretch replace each other in one step.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from erratic.paper.grid.proposal import Grid, Partitions
from erratic.paper.kernels.blocks import BlockProposal, Blocks
from erratic.paper.kernels.state import State
from erratic.paper.padded import barrier, count_at_most, pick, running_total, slots, uniform_index
from erratic.paper.partition import PartitionPrior

NUM_CHOICES = 5


def propose_crossover(
    prior: PartitionPrior, uniform: Float[Array, "chain choice"], state: State, grid: Grid, donor: Partitions
) -> BlockProposal:
    """`donor` holds one fresh draw from `grid` for each chain."""
    own, given = _divide(prior, grid, uniform[:, :NUM_CHOICES], Partitions(state.count, state.bounds), donor)
    offered, returned = _between_anchors(given, own), _between_anchors(own, given)
    after, before = (blocks.total(grid.segment_terms(blocks.bounds)) for blocks in (returned, given))
    return BlockProposal(own, offered, after - before, given, returned, jnp.zeros(after.shape))


def _divide(
    prior: PartitionPrior,
    grid: Grid,
    choices: Float[Array, "chain choice"],
    own: Partitions,
    donor: Partitions,
) -> tuple[Blocks, Blocks]:
    """Choose the anchors, and divide both partitions at them."""
    u_width, u_offset, u_stride, u_phase, u_match = choices.T[..., None]
    size = own.bounds.shape[1]
    index, own_count, donor_count = slots(size), own.count[:, None], donor.count[:, None]

    half_segment = prior.n_obs / (2.0 * jnp.argmax(grid.log_count))
    width = jnp.ceil(prior.min_length * (half_segment / prior.min_length) ** u_width).astype(jnp.int32)
    offset = uniform_index(u_offset, width)
    own_zone, donor_zone = (_quotient(partition.bounds + offset, width) for partition in (own, donor))
    partner = barrier(jnp.where(index > 0, count_at_most(donor_zone, own_zone) - 1, 0))
    alone = _alone(own_zone, own_count) & pick(_alone(donor_zone, donor_count), partner)
    shared = alone & (pick(donor_zone, partner) == own_zone)

    # At a limit of the count, most free swaps would pass it. Anchors with equally many segments after
    # them in both partitions cannot, so they are asked for as often as the limits bind.
    binding = jnp.exp(grid.log_count[prior.max_segments])
    binding += jnp.exp(grid.log_count[prior.min_segments]) * (prior.min_segments > 1)
    level = own_count - index == donor_count - partner
    shared &= level | (u_match >= jnp.minimum(2 * binding, 0.9))

    # An anchor's own cut does not move, so only every so-manyth shared zone becomes one.
    stride = 1 + uniform_index((1 + 2 * u_stride) / 3, grid.widest_stride)
    rank = _quotient(running_total(shared) + uniform_index(u_phase, stride), stride)
    own_firsts = jnp.minimum(count_at_most(rank + 1, index), own_count)
    donor_firsts = jnp.where(own_firsts < own_count, pick(partner, own_firsts), donor_count)
    return Blocks(own.bounds, own_firsts), Blocks(donor.bounds, donor_firsts)


def _quotient(number: Int[Array, "chain boundary"], divisor: Int[Array, "chain 1"]) -> Array:
    """Rounded down. A division of whole numbers would not run in vectors."""
    return barrier(((number + 0.5) * barrier(1 / divisor.astype(float))).astype(jnp.int32))


def _alone(zone: Int[Array, "chain boundary"], count: Int[Array, "chain 1"]) -> Bool[Array, "chain boundary"]:
    """Which boundaries are cuts that have their zone to themselves."""
    index = slots(zone.shape[1])
    return (index > 0) & (index < count) & (zone != pick(zone, index - 1)) & (zone != pick(zone, index + 1))


def _between_anchors(inner: Blocks, anchors: Blocks) -> Blocks:
    """The cuts of `inner` inside its blocks, between the anchor cuts of `anchors`."""
    size = inner.bounds.shape[1]
    block = count_at_most(inner.firsts[:, 1:], slots(size))
    is_anchor = pick(inner.firsts, block) == slots(size)
    return inner._replace(
        bounds=jnp.where(is_anchor, pick(anchors.bounds, pick(anchors.firsts, block)), inner.bounds)
    )
