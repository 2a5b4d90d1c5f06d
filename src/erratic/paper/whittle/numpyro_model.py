"""The spectra of a given partition, as an ordinary NumPyro model."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Float, Int

from erratic.models.paper.fft import cosine_basis, periodogram
from erratic.models.paper.settings import Model


def spectra_model(
    series: Float[np.ndarray, "time"], cuts: Int[np.ndarray, "cut"], model: Model
) -> Callable[[], None]:
    """A model with the sites `tau2`, `alpha` and `beta`, and the exact Whittle likelihood."""
    segments = np.split(series, cuts)
    power = np.concatenate([periodogram(x) for x in segments])
    basis = cosine_basis(np.concatenate([np.arange(len(x)) / len(x) for x in segments]), model.num_basis)
    owner = np.repeat(np.arange(len(segments)), [len(x) for x in segments])

    def spectra() -> None:
        with numpyro.plate("segment", len(segments)):
            tau2 = jnp.asarray(numpyro.sample("tau2", dist.Uniform(0.0, model.tau2_max)))
            alpha = jnp.asarray(numpyro.sample("alpha", dist.Normal(0.0, model.intercept_variance**0.5)))
            coefficients = dist.Normal(0.0, jnp.sqrt(tau2[:, None])).expand((len(segments), model.num_basis))
            beta = jnp.asarray(numpyro.sample("beta", coefficients.to_event(1)))
        log_spectrum = alpha[owner] + jnp.sum(basis * beta[owner], axis=1)
        numpyro.factor(
            "whittle", -0.5 * jnp.sum(np.log(2 * np.pi) + log_spectrum + power * jnp.exp(-log_spectrum))
        )

    return spectra
