"""Recursive least squares in Bierman's (1977) factored form, for several lists of regressors at once.

Each regressor is made orthogonal to those before it. So one recursion serves the nested regressions on the
first 1, 2, ... of a list, and since it never forms a covariance, smooth data cost it no precision.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Bool, Float

Nested = Float[Array, "size list slot"]
UNROLLED = 8
"""A longer list is updated in a loop. Written out, its cost would grow with the cube of its length."""
_at = partial(jax.lax.dynamic_index_in_dim, allow_negative_indices=False)
_put = partial(jax.lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)


class Forecast(NamedTuple):
    regressor: Nested
    """Made orthogonal."""
    error: Nested
    leverage: Nested
    """The variance that the doubt about the coefficients adds."""


class Regression(NamedTuple):
    basis: Float[Array, "size regressor list slot"]
    """Each orthogonal regressor in terms of the plain ones."""
    mean: Nested
    variance: Nested
    """Of the orthogonal regressors' coefficients, which are independent."""

    @classmethod
    def with_prior(cls, sd: Float[np.ndarray, "size list"]) -> "Regression":
        """Of independent coefficients about 0."""
        basis = np.repeat(np.eye(len(sd), dtype=sd.dtype)[..., None, None], sd.shape[1], axis=2)
        return cls(basis, 0 * sd[..., None], sd[..., None] ** 2)  # type: ignore[arg-type]

    def forecast(
        self, plain: Float[Array, "regressor list #slot"], target: Float[Array, "list #slot"]
    ) -> Forecast:
        plain, target = plain.astype(self.mean.dtype), target.astype(self.mean.dtype)
        regressor = once(sum(self.basis[:, number] * term[None] for number, term in enumerate(plain)))
        error = target[None] - _running_sum(self.mean, regressor)
        return Forecast(regressor, *once((error, _running_sum(self.variance, regressor**2))))

    def update(self, forecast: Forecast, noise: Float[Array, "slot"]) -> "Regression":
        regressor, error, leverage = forecast
        reach, total = once(self.variance * regressor), leverage + noise[None, None]
        before = jnp.pad(leverage[:-1], ((1, 0), (0, 0), (0, 0))) + noise[None, None]
        weight, first = once(regressor / before), jnp.zeros_like(self.basis[0])

        def turn(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            basis, earlier = carry
            old, its_weight, its_reach = (_at(x, number, keepdims=False) for x in (basis, weight, reach))
            basis = _put(basis, old - its_weight[None] * earlier, number)
            return basis, earlier + its_reach[None] * old

        if len(reach) > UNROLLED:
            basis = jax.lax.fori_loop(0, len(reach), turn, (self.basis, first))[0]
        else:
            basis = self.basis - weight[:, None] * _running_sum(self.basis, reach[:, None], -1)
        return Regression(basis, self.mean + reach * (error / total), self.variance * (before / total))

    def rescaled(self, prior: "Regression", ratio: Float[Array, "slot"]) -> "Regression":
        """As if the noise's variance had been so many times as large all along. The prior stays as it is."""
        left = self.variance * (1 / (prior.variance + 1e-30))
        kept = once(1 / (1 + left * (ratio[None, None] - 1)))
        return Regression(self.basis, self.mean * kept, self.variance * ratio[None, None] * kept)

    def loosened(self, chosen: Bool[np.ndarray, "size list"], variance: Float[Array, "slot"]) -> "Regression":
        """After a random step in these coefficients. Each must lead its list, and so move no other."""
        return self._replace(variance=self.variance + chosen[..., None] * variance[None, None])


def _running_sum(a: Array, b: Array, offset: int = 0) -> Array:
    """Of the products along the first axis. Written out, it is one pass, which `cumsum` is not."""
    counts = np.tri(len(a), k=offset, dtype=a.dtype).T.reshape(len(a), len(a), *[1] * (a.ndim - 1))
    return sum(counts[number] * (a[number] * b[number])[None] for number in range(len(a) + offset))  # type: ignore[return-value]
