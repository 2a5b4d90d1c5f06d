"""Running sums about a pilot, from which any segment's likelihood can be guessed at a fixed cost.

In the scale the guess is exact for the pilot's residuals: their Student log likelihood is summed at each of
a ladder of scales. In the regression it is a quadratic, from sums of products with the pilot's weights.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from erratic.models.robust.innovations import log_student, scale_ratio
from erratic.models.robust.proposals.pilot import Pilot

NUM_RUNGS = 32
JITTER = 0.01
"""The share of the squared floor that is added to each squared residual, so that none is zero."""
TRACE = 1e-9
BLOCK = 8192


class Tables(NamedTuple):
    products: Float[Array, "boundary product"]
    """Of the lags, 1, the time and the response, two at a time; last, the pilot's squared residual."""
    echoes: Float[Array, "boundary 2*far"]
    """For each lag beyond those, the residual times the lagged one; then the lagged one's square."""
    misfit: Float[Array, "boundary rung"]
    """With g the log of the root of h's constant part, the log likelihood is n·(constant − g) − misfit."""
    lowest: Float[Array, ""]
    spacing: Float[Array, ""]
    constant: Float[Array, ""]
    own_share: Float[Array, ""]
    """1 − γ."""
    inflation: Float[Array, ""]
    """The weighted squared residuals' mean, over the squared Student scale."""


def tabulate(pilot: Pilot, capacity: int, max_order: int, *, is_rough: bool) -> Tables:
    """A rough pilot is far from many segments' own fits, where a Newton step would overshoot."""
    n_obs, nu = len(pilot.series), 1 / pilot.shared[0]
    own, recent = pilot.variances(pilot.shared)
    student, steady = pilot.weights()
    # Plain reweighting overstates the curvature. This has the right mean, and leaves outliers as they are.
    damping = 1 - (0.0 if is_rough else 2 * nu / ((nu + 1) * (nu + 2))) * student
    # A trace of weight is left, for a first segment that has no other rows.
    weight = student * damping * steady * np.where(pilot.has_past(pilot.order), 1, TRACE)
    working = pilot.residual / damping
    jitter = JITTER * pilot.units.floor**2

    log_scales = np.r_[pilot.log_scale, pilot.local_log_scale()] + np.log(own) / 2
    lowest = max(log_scales.min() - 2.5, np.log(jitter) / 2 - 1)
    rungs = np.linspace(lowest, max(log_scales.max(), lowest) + 2, NUM_RUNGS)
    base, constant = np.exp(2 * rungs), log_student(0.0, 1.0, nu)

    rows, columns = np.triu_indices(pilot.max_order + 3)
    products, misfit = np.zeros((capacity + 1, len(rows) + 1)), np.zeros((capacity + 1, NUM_RUNGS))
    echoes = np.zeros((capacity + 1, 2 * (max_order - pilot.max_order)))
    earlier = pilot.lagged_residuals(max_order)
    response = pilot.series - pilot.residual + working
    for first in range(0, n_obs, BLOCK):
        time = np.arange(first, min(first + BLOCK, n_obs))
        design = np.c_[pilot.lags[time], np.ones(len(time)), time - n_obs // 2, response[time]]
        block = products[first + 1 : first + 1 + len(time)]
        np.multiply((weight[time, None] * design)[:, rows], design[:, columns], out=block[:, :-1])
        block[:, -1] = weight[time] * working[time] ** 2
        block[:, -2:] += jitter
        weighted = weight[time, None] * earlier[time]
        echoes[time + 1] = np.c_[weighted * working[time, None], weighted * earlier[time]]
        excess = recent[time, None] / base if recent.any() else 0.0
        square = (pilot.residual[time, None] ** 2 + jitter) / (base * nu * scale_ratio(nu) ** 2)
        misfit[time + 1] = (np.log1p(excess) + (nu + 1) * np.log1p(square / (1 + excess))) / 2
    for table in (products, echoes, misfit):
        np.cumsum(table[: n_obs + 1], axis=0, out=table[: n_obs + 1])

    power = student * steady * pilot.residual**2 / np.exp(2 * pilot.log_scale) + 1e-300
    scalars = np.array([lowest, rungs[1] - rungs[0], constant, own, np.average(1 / damping, weights=power)])
    return Tables(products, echoes, misfit, *scalars)  # type: ignore[arg-type]
