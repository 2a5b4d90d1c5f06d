"""The spectra of a given partition, as an ordinary NumPyro model."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Float, Int

from erratic.models.whittle.fft import cosine_basis, periodogram
from erratic.models.whittle.priors import Prior
from erratic.models.whittle.settings import Model


def spectra_model(
    series: Float[np.ndarray, "time"], cuts: Int[np.ndarray, "cut"], model: Model
) -> Callable[[], None]:
    """A model with the sites `tau2`, `alpha` and `beta`, and the exact Whittle likelihood."""
    segments = np.split(series, cuts)
    power = np.concatenate([periodogram(x) for x in segments])
    basis = cosine_basis(np.concatenate([np.arange(len(x)) / len(x) for x in segments]), model.num_basis)
    owner = np.repeat(np.arange(len(segments)), [len(x) for x in segments])

    def spectra() -> None:
        prior = Prior.of(model, len(series))
        with numpyro.plate("segment", len(segments)):
            tau2 = jnp.asarray(numpyro.sample("tau2", prior.tau2()))
            alpha = jnp.asarray(numpyro.sample("alpha", prior.alpha()))
            coefficients = prior.beta(tau2[:, None]).expand((len(segments), model.num_basis)).to_event(1)
            beta = jnp.asarray(numpyro.sample("beta", coefficients))
        log_spectrum = alpha[owner] + jnp.sum(basis * beta[owner], axis=1)
        numpyro.factor(
            "whittle", -0.5 * jnp.sum(np.log(2 * np.pi) + log_spectrum + power * jnp.exp(-log_spectrum))
        )

    return spectra
