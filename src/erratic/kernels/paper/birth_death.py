"""The paper's between-model move: split a segment in two, or merge two into one."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from erratic.kernels.state import TAU2, Info, State, choose, metropolis, partition_log_ratio
from erratic.models.whittle.density import Target
from erratic.models.whittle.priors import Prior
from erratic.models.whittle.proposal import noise_size as segment_noise_size
from erratic.models.whittle.proposal import redraw_segments
from erratic.padded import pick, running_total, slots, uniform_index

NUM_CHOICES = 5


def noise_size(target: Target) -> int:
    return NUM_CHOICES + 3 * segment_noise_size(target)


def split_tau2(tau2: Array, share: Array) -> tuple[Array, Array]:
    odds = share / (1 - share)
    return tau2 * odds, tau2 / odds


def log_jacobian(left: Array, right: Array) -> Array:
    """Of `split_tau2`, in terms of its results."""
    return jnp.log(2 * (jnp.sqrt(left) + jnp.sqrt(right)) ** 2)


def birth_death(target: Target, uniform: Float[Array, "chain noise"], state: State) -> tuple[State, Info]:
    prior = target.prior
    u_kind, u_segment, u_cut, u_share, u_accept = uniform[:, :NUM_CHOICES].T
    p_birth, p_death, splittable = _options(prior, state)
    birth = u_kind < p_birth

    # Either way there is a whole segment and its two parts, and `first` is where they begin.
    rank = running_total(splittable)
    to_split = jnp.sum(rank <= uniform_index(u_segment, rank[:, -1])[:, None], axis=1, dtype=jnp.int32)
    first = jnp.where(birth, to_split, uniform_index(u_segment, state.count - 1))
    start, middle, end = pick(state.bounds, first[:, None] + slots(3)).T
    stop = jnp.where(birth, middle, end)
    num_places = stop - start - 2 * prior.min_length + 1
    cut = jnp.where(birth, start + prior.min_length + uniform_index(u_cut, num_places), middle)

    given = pick(state.segments, first[:, None] + jnp.int32([0, 1, 0])[None])
    here, after = given[:, 0, TAU2], given[:, 1, TAU2]
    left, right, whole = choose(
        birth, (*split_tau2(here, u_share), here), (here, after, jnp.sqrt(here * after))
    )
    rows, weight = redraw_segments(
        target,
        jnp.stack([start, cut, start], axis=1),
        jnp.stack([cut, stop, stop], axis=1),
        uniform[:, NUM_CHOICES:],
        given.at[..., TAU2].set(jnp.stack([left, right, whole], axis=1)),
        keep=jnp.stack([~birth, ~birth, birth], axis=1),
    )
    proposal = _rebuild(state, birth, first, cut, rows)

    reverse_birth, reverse_death, reverse_splittable = _options(prior, proposal)
    num_splittable = jnp.where(birth, rank[:, -1], jnp.sum(reverse_splittable, axis=1))
    q_birth = jnp.where(birth, p_birth, reverse_birth) / num_splittable / num_places
    q_death = jnp.where(birth, reverse_death, p_death) / (jnp.maximum(state.count, proposal.count) - 1)
    for_birth = (
        weight[:, 0] + weight[:, 1] - weight[:, 2] + jnp.log(q_death / q_birth) + log_jacobian(left, right)
    )
    log_ratio = jnp.where(birth, for_birth, -for_birth) + partition_log_ratio(target, proposal, state)

    possible = p_birth + p_death > 0
    accept = possible & metropolis(u_accept, log_ratio)
    return choose(accept, proposal, state), Info.of(possible, accept)


def _options(prior: Prior, state: State) -> tuple[Array, Array, Array]:
    """The chances of proposing a birth and a death, and which segments are long enough to split."""
    splittable = jnp.diff(state.bounds) >= 2 * prior.min_length
    can_grow = (state.count < prior.max_segments) & jnp.any(splittable, axis=1)
    can_shrink = state.count > prior.min_segments
    each = jnp.where(can_grow & can_shrink, 0.5, 1.0)
    return each * can_grow, each * can_shrink, splittable


def _rebuild(
    state: State,
    birth: Array,
    first: Int[Array, "chain"],
    cut: Int[Array, "chain"],
    rows: Float[Array, "chain 3 field"],
) -> State:
    """The state with the two parts in place of the whole, or the whole in place of the parts."""
    change = jnp.where(birth, 1, -1).astype(jnp.int32)
    index = slots(state.bounds.shape[1])
    offset = index - first[:, None]
    source = jnp.where(offset > 0, index - change[:, None], index)
    is_new_cut = birth[:, None] & (offset == 1)
    bounds = jnp.where(is_new_cut, cut[:, None], pick(state.bounds, source))
    segments = pick(state.segments, source[:, :-1])
    segments = jnp.where((offset == 0)[:, :-1, None], choose(birth, rows[:, :1], rows[:, 2:]), segments)
    segments = jnp.where(is_new_cut[:, :-1, None], rows[:, 1:2], segments)
    return State(state.count + change, bounds, segments)
