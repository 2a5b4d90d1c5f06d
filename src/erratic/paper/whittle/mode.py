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

from erratic.paper.padded import SINGLE, barrier, short_sum
from erratic.paper.whittle.lags import cosine_transform, midpoints

FEW_LAGS = 32
"""A spectrum that needs no more lags has a narrow range, and one scoring step brings it near its mode."""
NEWTON_STEPS = 2
LONGEST_STEP = 1.5
"""The trust radius of a Newton step, as a Euclidean length in c."""
SMALLEST_PIVOT = 0.02
"""As a share of the expected information."""


class Gaussian(NamedTuple):
    """A normal distribution with precision L Lᵀ."""

    mean: Float[Array, "basis segment"]
    root: Float[Array, "basis basis segment"]
    """Lᵀ."""
    inverse: Float[Array, "basis basis segment"]
    """The inverse of L."""
    diagonal: Float[Array, "basis segment"]

    def draw(self, normal: Float[Array, "basis segment"]) -> Float[Array, "basis segment"]:
        return self.mean + short_sum(self.inverse * normal[:, None])

    def whiten(self, value: Float[Array, "basis segment"]) -> Float[Array, "basis segment"]:
        """The inverse of `draw`."""
        return short_sum((self.root * (value - self.mean)[None]).swapaxes(0, 1))

    def log_density(self, normal: Float[Array, "basis segment"]) -> Float[Array, "segment"]:
        """The log density at `draw(normal)`."""
        return short_sum(jnp.log(self.diagonal * (2 * np.pi) ** -0.5) - normal**2 / 2)


def cosine_scale(num_basis: int) -> Float[np.ndarray, "basis 1"]:
    """c / β."""
    return np.sqrt(2) / (2 * np.pi * np.arange(1, num_basis + 1))[:, None]


def estimate_coefficients(
    spectrum: Float[Array, "frequency segment"], information: Float[Array, "segment"], num_basis: int
) -> Float[Array, "basis segment"]:
    """An estimate of c that behaves like one observation of it with precision `information`."""
    smooth, project = _cepstrum_matrices(spectrum.shape[0], num_basis)
    smoothed = (smooth.astype(spectrum.dtype) @ spectrum).astype(SINGLE)
    rough = jnp.matmul(project.astype(SINGLE), jnp.log(jnp.maximum(smoothed, 1e-20)))
    # A typical τ² is enough here: it only sets the point about which the likelihood is expanded.
    tau2 = (short_sum(rough**2) + 1 / information) / float(np.sum(cosine_scale(num_basis) ** 2))
    precision = _prior_precision(tau2, num_basis)
    point = _shrink(rough, information, precision)
    if spectrum.shape[0] <= FEW_LAGS:
        return point + 2 * _residual_correlations(spectrum, point)[1 : num_basis + 1]

    def step(_: int, point: Array) -> Array:
        return _newton(spectrum, information, precision, point).mean

    return jax.lax.fori_loop(0, NEWTON_STEPS, step, point) * (1 + precision / information[None])


def conditional_gaussian(
    spectrum: Float[Array, "frequency segment"],
    information: Float[Array, "segment"],
    estimate: Float[Array, "basis segment"],
    tau2: Float[Array, "segment"],
) -> Gaussian:
    """The distribution of c at its mode given τ²."""
    precision = _prior_precision(tau2, estimate.shape[0])
    return _newton(spectrum, information, precision, _shrink(estimate, information, precision))


def _prior_precision(tau2: Array, num_basis: int) -> Float[Array, "basis segment"]:
    return (cosine_scale(num_basis) ** -2).astype(SINGLE) / tau2[None]


def _shrink(estimate: Array, information: Array, precision: Array) -> Float[Array, "basis segment"]:
    return estimate * information[None] / (information[None] + precision)


def _residual_correlations(spectrum: Array, point: Array) -> Float[Array, "lag segment"]:
    """The autocorrelations, up to lag 2J, that are left after whitening with the spectrum at `point`."""
    num_basis, dtype = point.shape[0], spectrum.dtype
    angle = 2 * np.pi * midpoints(spectrum.shape[0])
    cosines = np.cos(np.arange(2 * num_basis + 1)[:, None] * angle).astype(dtype)
    moments = (cosines @ (spectrum * jnp.exp(-cosines[1 : num_basis + 1].T @ point.astype(dtype)))).astype(
        SINGLE
    )
    ratio = moments / moments[:1]
    return jnp.where(jnp.abs(ratio) <= 1.001, ratio, 0.0)


def _newton(spectrum: Array, information: Array, precision: Array, point: Array) -> Gaussian:
    """One damped Newton step from `point`, with the curvature there."""
    num_basis = point.shape[0]
    correlation = _residual_correlations(spectrum, point)
    first = correlation[1 : num_basis + 1]
    order, identity = np.arange(1, num_basis + 1), np.eye(num_basis, dtype=SINGLE)[..., None]
    lags = np.eye(2 * num_basis + 1, dtype=SINGLE)
    to_products = lags[abs(order[:, None] - order)] + lags[order[:, None] + order]
    products = (to_products.reshape(num_basis**2, -1) @ correlation).reshape(num_basis, num_basis, -1)
    curvature = information[None, None] * (products - 2 * first[:, None] * first[None])
    gradient = 2 * information[None] * first - precision * point

    floor = SMALLEST_PIVOT * information[None] + precision
    root, inverse, diagonal = _cholesky(curvature + identity * precision[None], floor)
    root, inverse, diagonal, gradient = barrier((root, inverse, diagonal, gradient))
    whitened = barrier(short_sum((inverse * gradient[None]).swapaxes(0, 1)))
    step = barrier(short_sum(inverse * whitened[:, None]))
    damping = jnp.minimum(1.0, LONGEST_STEP * jax.lax.rsqrt(short_sum(step**2)[None]))
    return Gaussian(barrier(point + damping * step), root, inverse, diagonal)


def _cholesky(matrix: Float[Array, "basis basis segment"], floor: Array) -> tuple[Array, Array, Array]:
    """Lᵀ, the inverse of L, and L's diagonal, row by row. LAPACK would take a call for each tiny matrix."""
    size = matrix.shape[0]
    identity = np.eye(size, dtype=SINGLE)[..., None]
    work = jnp.concatenate([matrix, jnp.broadcast_to(identity, matrix.shape)], axis=1)
    rows: list[Array] = []
    diagonal = []
    for k in range(size):
        row = work[k] - sum(earlier * earlier[k : k + 1] for earlier in rows)
        diagonal.append(jnp.sqrt(jnp.maximum(row[k], floor[k])))
        rows.append(row / diagonal[k][None])
    both, above = jnp.stack(rows), np.triu(np.ones((size, size), SINGLE), 1)[..., None]
    pivots = jnp.stack(diagonal)
    return both[:, :size] * above + pivots[None] * identity, both[:, size:], pivots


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
