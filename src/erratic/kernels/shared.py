"""A step of the parameters that all of a series' segments share.

Every segment keeps its seed and is drawn again, so its parameters follow the shared ones. In these
non-centred terms the whole partition is one block, and a segment's weight is all of its density. The step is
a random walk or an independent draw at random: the first finds the posterior, and the second crosses it.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.grid.proposal import Partitions
from erratic.kernels.blocks import BlockProposal, Blocks
from erratic.kernels.state import State
from erratic.models.pointwise import PointwiseTarget
from erratic.models.student import log_student4, student4_quantile
from erratic.padded import choose

WALK_RANGE = (0.2, 4.0)
"""In the width of the independent draw. The size is random, since the covariance is only a guess."""


def propose_shared(
    target: PointwiseTarget, uniform: Float[Array, "chain choice"], state: State, donor: Partitions
) -> BlockProposal:
    """The donor is left as it is."""
    origin, slope, root, inverse, _, walk = target.shared_proposal
    centre = origin[None] + slope[None] * state.count[:, None]
    old, step = (state.shared - centre) @ inverse.T, student4_quantile(uniform[:, 2 : 2 + len(root)])
    size, walks = WALK_RANGE[0] * (WALK_RANGE[1] / WALK_RANGE[0]) ** uniform[:, :1], uniform[:, 1] < walk
    new = jnp.where(walks[:, None], old + size * step, step)
    shared = centre + new @ root.T

    log_ratio = target.log_shared_prior(shared) - target.log_shared_prior(state.shared)
    log_ratio += jnp.where(walks, 0.0, log_step(old) - log_step(new))
    whole = Blocks.whole(state.count, state.bounds)
    proposal = BlockProposal.without_donor(whole, whole, donor)
    shared = choose(jnp.isfinite(log_ratio), shared, state.shared)
    return proposal._replace(log_ratio=proposal.log_ratio + log_ratio[:, None], shared=shared)


def log_step(values: Float[Array, "chain shared"]) -> Float[Array, "chain"]:
    return jnp.sum(log_student4(values), axis=1)
