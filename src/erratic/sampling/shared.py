"""What pilot runs tell of the parameters that a series' segments share, and so how to propose them."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from erratic.models.pointwise import SegmentModel, SharedProposal
from erratic.models.student import STUDENT_WIDTH
from erratic.sampling.history import History

CHANCE = (2, 8), (0.7, 0.38)
"""Their share of the second moves, by the mean count. With few cuts, they are what mixes slowest."""
COUNT_POWER = (2, 8), (0.6, 1.0)
"""Of the grid's counts, by the mean count. With few cuts, the count and the shared parameters lie along a
ridge that pilots see only part of, so the tables are too sure of it."""
REACH, MARGIN, LEAST_STEP = 2.5, 0.05, 0.08
"""The extremes lie so many standard deviations from the mean, but this share of the range inside the limits.
One whose 1/ν, γ and b are all within the last of the mean's would hardly change a table."""
WALK = 0.08
"""Of their moves. It is only there for where the fit is too narrow."""
RIDGE = 50
"""The slope is shrunk as if by this many draws, one segment from the mean count, that show none."""


class SharedFit(NamedTuple):
    """A linear regression on the count, since more cuts go with lighter tails and less clustering."""

    mean: Float[np.ndarray, "shared"]
    mean_count: float
    count_variance: float
    slope: Float[np.ndarray, "shared"]
    covariance: Float[np.ndarray, "shared shared"]

    @classmethod
    def guess(cls, series: SegmentModel, n_obs: int) -> "SharedFit":
        """With the prior's covariance, shrunk as a posterior's is."""
        variance = np.diff(series.shared_limits)[:, 0] ** 2 / 12 * min(1, 200 / n_obs)
        return cls(series.shared_start, 1.0, 0.0, 0 * variance, np.diag(variance))

    def after(self, history: History) -> "SharedFit":
        draws, count = (
            np.concatenate(history[name][:, history.num_draws // 3 :]) for name in ("shared", "count")
        )
        errors, excess = draws - draws.mean(axis=0), count - count.mean()
        slope = excess @ errors / (excess @ excess + RIDGE)
        errors -= excess[:, None] * slope
        # A share of the last covariance keeps a pilot that hardly moved from narrowing the next.
        covariance = errors.T @ errors / len(draws) + 0.01 * self.covariance
        return SharedFit(draws.mean(axis=0), count.mean(), count.var(), slope, covariance)

    @property
    def count_power(self) -> float:
        return float(np.interp(self.mean_count, *COUNT_POWER)) if self.mean.size else 1.0

    def extremes(self, limits: Float[np.ndarray, "shared 2"]) -> Float[np.ndarray, "extreme shared"]:
        """Up to two, along the direction in which the parameters vary most."""
        (low, high), width = limits.T, np.diff(limits)[:, 0]
        covariance = self.covariance + self.count_variance * np.outer(self.slope, self.slope)
        variances, axes = np.linalg.eigh(covariance / np.outer(width, width))
        step = REACH * width * (axes[:, -1:] @ np.sqrt(variances[-1:]))
        ends = np.clip([self.mean - step, self.mean + step], low + MARGIN * width, high - MARGIN * width)
        return ends[np.any(np.abs(ends - self.mean) > LEAST_STEP, axis=1)]

    def is_near(self, shared: Float[np.ndarray, "shared"]) -> bool:
        """Within two standard deviations, which a settled pilot's mean seldom strays."""
        return bool(np.all((shared - self.mean) ** 2 < 2**2 * np.diag(self.covariance)))

    def proposal(self, chance: float | None = None, walk: float = WALK) -> SharedProposal:
        root = STUDENT_WIDTH * np.linalg.cholesky(self.covariance)
        chances = np.array([chance or np.interp(self.mean_count, *CHANCE), walk])
        origin = self.mean - self.slope * self.mean_count
        return SharedProposal(*jax.device_put((origin, self.slope, root, np.linalg.inv(root), *chances)))
