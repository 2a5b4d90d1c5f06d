"""The user's function on the kept draws, for predictive checks and sites that vary within a segment."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int

from erratic.custom.tracing import Site, Traced, elementwise, log_terms, observed_sites, tracing_mode
from erratic.errors import InputError
from erratic.models.custom.settings import TracedModel
from erratic.models.design import Design
from erratic.models.segments import Segments

RECENT, NUM_REPLICATES = 512, 200


def predictions(
    model: TracedModel,
    segments: Segments,
    samples: Int[np.ndarray, "chain draw"],
    times: Int[np.ndarray, "time"],
    seed: int,
) -> Float[np.ndarray, "2 chain draw time"]:
    """Each observation's log density and a replicate. One that lacks its lags is taken as given."""

    def predict(sites: dict[str, Site], key: Array) -> Array:
        return jnp.concatenate([log_terms(sites, 1), *_replicates(sites, key, 1)]).astype(float)

    log_density, replicate, seen = np.moveaxis(
        np.array([*_evaluated(model, segments, samples.ravel(), times, predict, seed)]), -1, 0
    )
    if not np.allclose(seen[0], segments.series[times]):
        raise InputError(
            "The model's function observes a transform of x, so its densities are not those of the data. "
            "Transform the data before the fit, or use a TransformedDistribution."
        )
    is_given = times < (model.lags or 0)
    return np.array([np.where(is_given, 0.0, log_density), np.where(is_given, seen, replicate)]).reshape(
        2, *samples.shape, -1
    )


def site_values(
    model: TracedModel, segments: Segments, name: str, times: Int[np.ndarray, "time"]
) -> Float[np.ndarray, "time sample"]:
    def value(sites: dict[str, Site], _: Array) -> Array:
        if jnp.size(sites[name]["value"]) > 1:
            raise InputError(
                f"The site {name!r} has several values for each observation. Make each a site of its own."
            )
        return jnp.ravel(sites[name]["value"])[0]

    return np.transpose([*_evaluated(model, segments, np.arange(segments.num_samples), times, value, 0)])


def quantiles(
    model: TracedModel, values: Float[np.ndarray, "value"], series: Float[np.ndarray, "time"], design: Design
) -> Float[np.ndarray, "recent"]:
    """Where each of the last observations lies among its replicates, at one value of the sites."""
    traced = model.segment
    assert isinstance(traced, Traced)
    rows = traced.data_rows(series, design)[np.arange(len(series) - RECENT, len(series)).clip(min=0)]
    with tracing_mode(traced.signature):
        return np.asarray(_quantiles(traced, values.astype(float), rows))[-len(series) :]


@jax.jit
def _quantiles(model: Traced, values: Array, rows: Array) -> Array:
    def quantile(row: Array, key: Array) -> Array:
        drawn, seen = _replicates(model.sites_at(values, row[None]), key, NUM_REPLICATES)
        return (jnp.sum((drawn < seen) + 0.5 * (drawn == seen)) + 0.5) / (NUM_REPLICATES + 1)

    return jax.vmap(quantile)(rows, jax.random.split(jax.random.key(0), len(rows)))


def _replicates(sites: dict[str, Site], key: Array, count: int) -> tuple[Array, Array]:
    """Of one observation, and the value that was seen."""
    (name, site), *others = observed_sites(sites).items()
    with suppress(NotImplementedError):
        if not (others or elementwise(site).event_shape):
            return _with_whole_trials(elementwise(site)).expand((count,)).sample(key), jnp.ravel(
                site["value"]
            )
    raise InputError(
        f"Predictive checks need one observed site, such as {name!r}, from which to draw replicates."
    )


def _with_whole_trials(own: dist.Distribution) -> dist.Distribution:
    """Covariates are floats, and NumPyro cannot draw a binomial whose trials are."""
    own = copy(own)
    if isinstance(own, dist.BinomialProbs | dist.BinomialLogits | dist.BetaBinomial):
        own.total_count = jnp.asarray(own.total_count, int)
    elif "base_dist" in vars(own):
        own.base_dist = _with_whole_trials(own.base_dist)
    return own


def _evaluated(
    model: TracedModel,
    segments: Segments,
    samples: Int[np.ndarray, "sample"],
    times: Int[np.ndarray, "time"],
    function: Callable[[dict[str, Site], Array], Array],
    seed: int,
) -> Iterator[np.ndarray]:
    """For each draw, the function of the sites of each observation."""
    if isinstance(model.segment, InputError):
        raise model.segment
    assert isinstance(model.segment, Traced)
    traced = Traced(model.segment.signature, model.sites, expected=model.fingerprint)
    rows = traced.data_rows(segments.series, segments.design)[times]
    values = np.hstack([own.reshape(len(own), -1) for own in segments.parameters.values()])

    @jax.jit
    def run(values: Array, rows: Array, sample: Array) -> Array:
        keys = jax.random.split(jax.random.fold_in(jax.random.key(seed % 2**63), sample), len(rows))
        return jax.vmap(lambda own, row, key: function(traced.sites_at(own, row[None]), key))(
            values, rows, keys
        )

    for sample in samples:
        own = segments.of_sample(sample)
        with tracing_mode(traced.signature):
            result = run(
                values[own[np.searchsorted(segments.start[own], times, side="right") - 1]], rows, sample
            )
        yield np.asarray(result)
