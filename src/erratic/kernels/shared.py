"""A step of the parameters that all of a series' segments share.

Every segment keeps its seed and is drawn again, so its parameters follow the shared ones. In these
non-centred terms the whole partition is one block, and a segment's weight is all of its density. The step is
a random walk or a turn at random: the first finds the posterior, and the second crosses it. A turn adds to
each parameter's quantile in a fit to the posterior, modulo 1, and has the ratio of an independent draw.
"""

from typing import cast

import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.grid.proposal import Partitions
from erratic.kernels.blocks import BlockProposal, Blocks
from erratic.kernels.state import State
from erratic.models.pointwise import PointwiseTarget
from erratic.models.student import log_student4, student4_cdf, student4_quantile
from erratic.padded import choose

WALK_RANGE = (0.2, 4.0)
"""In the width of that fit. The size is random, since the covariance is only a guess."""
LEAST_TURN = 0.25
"""Either way. A turn then correlates negatively with its start, and so does its distance from the median."""


def propose_shared(
    target: PointwiseTarget, uniform: Float[Array, "chain choice"], state: State, donor: Partitions
) -> BlockProposal:
    """The donor is left as it is."""
    origin, slope, root, inverse, _, walk = target.shared_proposal
    centre = origin[None] + slope[None] * state.count[:, None]
    old, level = (state.shared - centre) @ inverse.T, uniform[:, 2 : 2 + len(root)]
    size, walks = WALK_RANGE[0] * (WALK_RANGE[1] / WALK_RANGE[0]) ** uniform[:, :1], uniform[:, 1] < walk
    turned = (student4_cdf(old) + LEAST_TURN + (1 - 2 * LEAST_TURN) * level) % 1
    step = student4_quantile(jnp.where(walks[:, None], level, turned))
    new = jnp.where(walks[:, None], old + size * step, step)
    log_ratio = jnp.where(walks, 0.0, log_step(old) - log_step(new))
    whole = Blocks.whole(state.count, state.bounds)
    proposal = BlockProposal.without_donor(whole, whole, donor)
    return proposal._replace(log_ratio=proposal.log_ratio + log_ratio[:, None], shared=centre + new @ root.T)


def follow_count(target: PointwiseTarget, state: State, proposal: BlockProposal) -> BlockProposal:
    """Complete any move with the shared parameters' prior. If it is one block, they also follow the count.

    Under GARCH, cuts and clustering stand in for each other, and neither moves far alone. The shift is along
    the pilot's regression, and the reverse move undoes it, so its Jacobian is 1.
    """
    gain = jnp.where(proposal.old.firsts[:, 1] == state.count, proposal.new.count - state.count, 0)
    shared = gain[:, None] * target.shared_proposal.slope[None] + cast(Array, proposal.shared)
    log_ratio = target.log_shared_prior(shared) - target.log_shared_prior(state.shared)
    shared = choose(jnp.isfinite(log_ratio), shared, state.shared)
    return proposal._replace(log_ratio=proposal.log_ratio + log_ratio[:, None], shared=shared)


def log_step(values: Float[Array, "chain shared"]) -> Float[Array, "chain"]:
    return jnp.sum(log_student4(values), axis=1)
