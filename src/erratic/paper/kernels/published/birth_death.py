"""The paper's between-model move: split a segment in two, or merge two into one.

A birth chooses a segment that is long enough, a cut in it, and u ~ Uniform(0, 1). The parts get
τ²·u/(1 − u) and τ²·(1 − u)/u, and each draws its α and β. A death chooses a cut, gives the whole the
geometric mean of the parts' τ², and draws its α and β. By Green (1995), a birth is accepted with ratio

    A = p(partition with the parts) / p(partition with the whole)
        × w(left) w(right) / w(whole)      where w = prior × likelihood / proposal of α and β
        × q(this death) / q(this birth)
        × 2(τ_left + τ_right)²             the Jacobian

and the death that undoes it with 1 / A. So both moves come down to one `Split`, and to A.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from erratic.paper.kernels.published.spectra import renew_spectra
from erratic.paper.kernels.state import Info, State, metropolis, partition_log_ratio
from erratic.paper.padded import choose, pick, running_total, slots, uniform_index
from erratic.paper.partition import PartitionPrior
from erratic.paper.target import TAU2, Target

NUM_CHOICES = 5
LEFT, RIGHT, WHOLE = range(3)


class Split(NamedTuple):
    """A whole segment x[start:stop] and its two parts."""

    slot: Int[Array, "chain"]
    """Of the whole, and of the left part."""
    start: Int[Array, "chain"]
    cut: Int[Array, "chain"]
    stop: Int[Array, "chain"]
    tau2: Float[Array, "chain 3"]


class Options(NamedTuple):
    """What can be proposed from a partition."""

    p_birth: Float[Array, "chain"]
    p_death: Float[Array, "chain"]
    splittable: Bool[Array, "chain slot"]
    num_cuts: Int[Array, "chain"]


def noise_size(target: Target) -> int:
    return NUM_CHOICES + 3 * target.noise_size


def birth_death(target: Target, uniform: Float[Array, "chain noise"], state: State) -> tuple[State, Info]:
    prior = target.prior
    u_kind, u_segment, u_cut, u_share, u_accept = uniform[:, :NUM_CHOICES].T

    # 1. Choose a birth or a death, and where.
    forward = options(prior, state)
    birth = u_kind < forward.p_birth
    split = choose(
        birth, choose_birth(prior, state, forward, u_segment, u_cut, u_share), choose_death(state, u_segment)
    )

    # 2. Draw α and β for the side that is new. The side that is there keeps its own.
    rows, weight = draw_new_side(target, uniform[:, NUM_CHOICES:], state, split, birth)
    proposal = swap_sides(state, split, rows, birth)

    # 3. The ratio A, from the partition with the whole to the one with the parts.
    reverse = options(prior, proposal)
    with_whole, with_parts = choose(birth, (forward, reverse), (reverse, forward))
    q_birth = (
        with_whole.p_birth
        / jnp.sum(with_whole.splittable, axis=1)
        / num_places(prior, split.start, split.stop)
    )
    q_death = with_parts.p_death / with_parts.num_cuts
    log_a = (
        weight[:, LEFT]
        + weight[:, RIGHT]
        - weight[:, WHOLE]
        + jnp.log(q_death / q_birth)
        + log_jacobian(split.tau2[:, LEFT], split.tau2[:, RIGHT])
    )

    # 4. Accept. The partition's prior is already the proposal's over the state's, in either direction.
    log_ratio = jnp.where(birth, log_a, -log_a) + partition_log_ratio(target, proposal, state)
    possible = forward.p_birth + forward.p_death > 0
    accept = possible & metropolis(u_accept, log_ratio)
    return choose(accept, proposal, state), Info.of(possible, accept)


def options(prior: PartitionPrior, state: State) -> Options:
    """Birth and death are equally likely where both are possible."""
    splittable = jnp.diff(state.bounds) >= 2 * prior.min_length
    can_grow = (state.count < prior.max_segments) & jnp.any(splittable, axis=1)
    can_shrink = state.count > prior.min_segments
    each = jnp.where(can_grow & can_shrink, 0.5, 1.0)
    return Options(each * can_grow, each * can_shrink, splittable, state.count - 1)


def num_places(prior: PartitionPrior, start: Array, stop: Array) -> Int[Array, "chain"]:
    """The cuts that leave both parts long enough."""
    return stop - start - 2 * prior.min_length + 1


def choose_birth(
    prior: PartitionPrior, state: State, forward: Options, u_segment: Array, u_cut: Array, u_share: Array
) -> Split:
    rank = running_total(forward.splittable)
    slot = jnp.sum(rank <= uniform_index(u_segment, rank[:, -1])[:, None], axis=1, dtype=jnp.int32)
    start, stop = pick(state.bounds, slot[:, None] + slots(2)).T
    cut = start + prior.min_length + uniform_index(u_cut, num_places(prior, start, stop))
    whole = pick(state.segments[..., TAU2], slot[:, None])[:, 0]
    return Split(slot, start, cut, stop, jnp.stack([*split_tau2(whole, u_share), whole], axis=1))


def choose_death(state: State, u_segment: Array) -> Split:
    slot = uniform_index(u_segment, state.count - 1)
    start, cut, stop = pick(state.bounds, slot[:, None] + slots(3)).T
    left, right = pick(state.segments[..., TAU2], slot[:, None] + slots(2)).T
    return Split(slot, start, cut, stop, jnp.stack([left, right, jnp.sqrt(left * right)], axis=1))


def split_tau2(tau2: Array, share: Array) -> tuple[Array, Array]:
    odds = share / (1 - share)
    return tau2 * odds, tau2 / odds


def log_jacobian(left: Array, right: Array) -> Array:
    """Of `split_tau2`, in terms of its results."""
    return jnp.log(2 * (jnp.sqrt(left) + jnp.sqrt(right)) ** 2)


def draw_new_side(
    target: Target, uniform: Float[Array, "chain noise"], state: State, split: Split, birth: Array
) -> tuple[Float[Array, "chain 3 field"], Float[Array, "chain 3"]]:
    """The rows and log weights of the left part, the right part and the whole."""
    current = pick(state.segments, split.slot[:, None] + jnp.int32([0, 1, 0])[None])
    return renew_spectra(
        target,
        jnp.stack([split.start, split.cut, split.start], axis=1),
        jnp.stack([split.cut, split.stop, split.stop], axis=1),
        uniform,
        current.at[..., TAU2].set(split.tau2),
        is_new=jnp.stack([birth, birth, ~birth], axis=1),
    )


def swap_sides(state: State, split: Split, rows: Float[Array, "chain 3 field"], birth: Array) -> State:
    """The state with the two parts in place of the whole, or the whole in place of the parts."""
    change = jnp.where(birth, 1, -1).astype(jnp.int32)
    index = slots(state.bounds.shape[1])
    offset = index - split.slot[:, None]
    source = jnp.where(offset > 0, index - change[:, None], index)
    is_new_cut = birth[:, None] & (offset == 1)
    bounds = jnp.where(is_new_cut, split.cut[:, None], pick(state.bounds, source))
    first = choose(birth, rows[:, LEFT], rows[:, WHOLE])
    segments = jnp.where((offset == 0)[:, :-1, None], first[:, None], pick(state.segments, source[:, :-1]))
    segments = jnp.where(is_new_cut[:, :-1, None], rows[:, RIGHT, None], segments)
    return State(state.count + change, bounds, segments)
