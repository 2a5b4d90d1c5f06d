"""A Gaussian approximation to a segment's β given τ², with α integrated out.

The search works on c, the coefficients of plain cosines in the log spectrum, where the expected
information is n/4 times the identity. It starts from the data alone and takes a fixed number of steps,
so the approximation is the same function of the segment in a move and in its reverse. It need not be
accurate for a move to be exact, but it must be a proper density, hence the guards.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.model.lags import cosine_transform, midpoints

LONGEST_STEP = 1.5
"""The trust radius of a Newton step, as a Euclidean length in c."""
SMALLEST_PIVOT = 0.02
"""As a share of the expected information."""


class Gaussian(NamedTuple):
    """A normal distribution with precision L diag(pivots) Lᵀ."""

    mean: Float[Array, "basis segment"]
    pivots: Float[Array, "basis segment"]
    lower_transposed: Float[Array, "basis basis segment"]
    lower_inverse: Float[Array, "basis basis segment"]

    def draw(self, normal: Float[Array, "basis segment"]) -> Float[Array, "basis segment"]:
        return self.mean + jnp.sum(
            self.lower_inverse * (normal * jax.lax.rsqrt(self.pivots))[:, None], axis=0
        )

    def whiten(self, value: Float[Array, "basis segment"]) -> Float[Array, "basis segment"]:
        """The inverse of `draw`."""
        return jnp.sum(self.lower_transposed * (value - self.mean)[None], axis=1) * jnp.sqrt(self.pivots)

    def log_density(self, normal: Float[Array, "basis segment"]) -> Float[Array, "segment"]:
        """The log density at `draw(normal)`."""
        return 0.5 * jnp.sum(jnp.log(self.pivots / (2 * np.pi)) - normal**2, axis=0)


def cosine_scale(num_basis: int) -> Float[np.ndarray, "basis 1"]:
    """c / β."""
    return np.sqrt(2) / (2 * np.pi * np.arange(1, num_basis + 1))[:, None]


def estimate_coefficients(
    spectrum: Float[Array, "frequency segment"], information: Float[Array, "segment"], num_basis: int
) -> Float[Array, "basis segment"]:
    """An estimate of c that behaves like one observation of it with precision `information`."""
    num_lags, dtype = spectrum.shape[0], spectrum.dtype
    smooth, project = _cepstrum_matrices(num_lags, num_basis)
    rough = project.astype(dtype) @ jnp.log(jnp.maximum(smooth.astype(dtype) @ spectrum, 1e-20))
    # A typical τ² is enough here: it only sets the point about which the likelihood is expanded.
    scale2 = (cosine_scale(num_basis) ** 2).astype(dtype)
    tau2 = (jnp.sum(rough**2, axis=0) + 1 / information) / scale2.sum()
    precision = 1 / (scale2 * tau2[None])

    def step(_: int, point: Array) -> Array:
        return _newton(spectrum, information, precision, point).mean

    point = _shrink(rough, information, precision)
    point = jax.lax.fori_loop(0, _newton_steps(num_lags), step, point)
    return point + 2 * _residual_correlations(spectrum, point)[1 : num_basis + 1]


def conditional_gaussian(
    spectrum: Float[Array, "frequency segment"],
    information: Float[Array, "segment"],
    estimate: Float[Array, "basis segment"],
    tau2: Float[Array, "segment"],
) -> Gaussian:
    """The distribution of c at its mode given τ²."""
    precision = 1 / ((cosine_scale(estimate.shape[0]) ** 2).astype(spectrum.dtype) * tau2[None])
    return _newton(spectrum, information, precision, _shrink(estimate, information, precision))


def _newton_steps(num_lags: int) -> int:
    """A spectrum that needs more lags has a wider range, and its mode lies further from the start."""
    return 1 if num_lags <= 32 else 3


def _shrink(estimate: Array, information: Array, precision: Array) -> Float[Array, "basis segment"]:
    return estimate * information[None] / (information[None] + precision)


def _residual_correlations(spectrum: Array, point: Array) -> Float[Array, "lag segment"]:
    """The autocorrelations, up to lag 2J, that are left after whitening with the spectrum at `point`."""
    num_basis = point.shape[0]
    angle = 2 * np.pi * midpoints(spectrum.shape[0])
    cosines = np.cos(np.arange(2 * num_basis + 1)[:, None] * angle).astype(spectrum.dtype)
    moments = cosines @ (spectrum * jnp.exp(-cosines[1 : num_basis + 1].T @ point))
    ratio = moments / moments[:1]
    return jnp.where(jnp.abs(ratio) <= 1.001, ratio, 0.0)


def _newton(spectrum: Array, information: Array, precision: Array, point: Array) -> Gaussian:
    """One damped Newton step from `point`, with the curvature there."""
    num_basis, dtype = point.shape[0], point.dtype
    correlation = _residual_correlations(spectrum, point)
    first = correlation[1 : num_basis + 1]
    order = np.arange(1, num_basis + 1)
    identity = np.eye(num_basis, dtype=dtype)[..., None]
    products = correlation[abs(order[:, None] - order)] + correlation[order[:, None] + order]
    curvature = information[None, None] * (products - 2 * first[:, None] * first[None])
    gradient = 2 * information[None] * first - precision * point

    floor = SMALLEST_PIVOT * information[None] + precision
    pivots, lower_transposed, lower_inverse = _factor(curvature + identity * precision[None], floor)
    halfway = jnp.sum(lower_inverse * gradient[None], axis=1) / pivots
    step = jnp.sum(lower_inverse * halfway[:, None], axis=0)
    damping = jnp.minimum(1.0, LONGEST_STEP * jax.lax.rsqrt(jnp.sum(step**2, axis=0, keepdims=True)))
    return Gaussian(point + damping * step, pivots, lower_transposed, lower_inverse)


def _factor(matrix: Float[Array, "basis basis segment"], floor: Array) -> tuple[Array, Array, Array]:
    """D, Lᵀ and the inverse of L, by elimination. LAPACK would take a call for each tiny matrix."""
    size = matrix.shape[0]
    identity = np.eye(size, dtype=matrix.dtype)[..., None]
    rows = jnp.arange(size)[:, None]

    def eliminate(k: Array, work: Array) -> Array:
        row = work[k]
        multiplier = jnp.where(rows > k, row[:size] / jnp.maximum(row[k], floor[k])[None], 0.0)
        return work - multiplier[:, None] * row[None]

    work = jnp.concatenate([matrix, jnp.broadcast_to(identity, matrix.shape)], axis=1)
    work = jax.lax.fori_loop(0, size - 1, eliminate, work)
    upper = work[:, :size]
    pivots = jnp.maximum(jnp.sum(upper * identity, axis=1), floor)
    above = np.triu(np.ones((size, size), matrix.dtype), 1)[..., None]
    return pivots, identity + above * upper / pivots[:, None], work[:, size:]


@cache
def _cepstrum_matrices(num_lags: int, num_basis: int) -> tuple[np.ndarray, np.ndarray]:
    """Smoothing by a Parzen lag window, which keeps a spectrum positive, and projection onto the cosines."""
    share = np.arange(num_lags) / num_lags
    window = np.where(share < 0.5, 1 - 6 * share**2 * (1 - share), 2 * (1 - share) ** 3)
    size = max(num_lags // 2, num_basis + 1)
    angle = 2 * np.pi * midpoints(size)[:, None]
    lag = np.arange(num_lags)
    windowed = np.cos(angle * lag) * np.where(lag == 0, 1, 2) * window
    project = 2 / size * np.cos(angle * np.arange(1, num_basis + 1)).T
    return windowed @ np.linalg.inv(cosine_transform(num_lags)), project
