"""The density of noise."""

import numpy as np
from jaxtyping import Float
from scipy.special import gammaln


def log_student(z: Float[np.ndarray, "time"], nu: float) -> Float[np.ndarray, "time"]:
    """Standard, and Gaussian if `nu` is infinite."""
    if np.isinf(nu):
        return -(z**2 + np.log(2 * np.pi)) / 2
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.pi * nu) / 2
    return constant - (nu + 1) / 2 * np.log1p(z**2 / nu)
