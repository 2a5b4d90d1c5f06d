"""The distribution of an observation given its past, in NumPy.

An innovation is Student with ν degrees of freedom and scale √h · ν/(ν + 1). That factor makes h orthogonal
to ν, so that neither has to move when the other does.
"""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.linalg import solve_banded


def scale_ratio(nu: Any) -> Any:
    """The Student scale over √h."""
    return nu / (nu + 1)


def variance_ratio(nu: Any) -> Any:
    """The variance over h."""
    return scale_ratio(nu) ** 2 * nu / (nu - 2)


def recent_power(
    shocks: Float[np.ndarray, "time"], decay: float, first: float = 1.0
) -> Float[np.ndarray, "time+1"]:
    """The exponentially weighted mean of the squared shocks before each observation."""
    bands = np.repeat([[1.0], [-decay]], len(shocks) + 1, axis=1)
    return solve_banded((1, 0), bands, np.r_[first, (1 - decay) * shocks**2], check_finite=False)
