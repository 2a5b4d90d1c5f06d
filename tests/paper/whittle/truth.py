"""Ground truth that shares no code with the sampler: enumeration, and evidences from prior draws."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
from scipy.special import softmax

from erratic import Model
from tests.samples import once_a_run

# Several counts have real probability, and the bound on τ² is within reach.
SHORT_MODEL = Model(min_length=10, intercept_variance=1.0, tau2_max=30.0)
NUM_PRIOR_DRAWS = 200_000


def standardised(values):
    return (values - values.mean()) / values.std()


def short_series():
    scale = np.repeat([1.0, 1.9, 0.9, 1.6], [12, 11, 12, 13])
    return standardised(np.random.default_rng(4).normal(size=48) * scale)


def partitions(n_obs, model):
    """Every allowed partition's boundaries, and its log prior."""
    shortest, cap = model.min_length, model.segment_cap(n_obs)
    for count in range(model.min_segments, cap + 1):
        for cuts in combinations(range(shortest, n_obs - shortest + 1), count - 1):
            bounds = (0, *cuts, n_obs)
            if all(stop - start >= shortest for start, stop in pairwise(bounds)):
                places = [n_obs - bounds[j - 1] - (count - j + 1) * shortest + 1 for j in range(1, count)]
                yield bounds, -np.log(cap - model.min_segments + 1) - np.log(places).sum()


def prior_partition(rng, n_obs, model):
    count = rng.integers(model.min_segments, model.segment_cap(n_obs) + 1)
    bounds = [0]
    for after in range(count - 1, 0, -1):
        bounds.append(rng.integers(bounds[-1] + model.min_length, n_obs - after * model.min_length + 1))
    return (*bounds, n_obs)


def prior_spectra(rng, model, size):
    """Rows of τ², α and β."""
    tau2 = rng.uniform(0, model.tau2_max, size)
    alpha = rng.normal(0, np.sqrt(model.intercept_variance), size)
    return np.column_stack([tau2, alpha, rng.normal(size=(size, model.num_basis)) * np.sqrt(tau2)[:, None]])


def log_spectra(spectra, n):
    order = np.arange(1, spectra.shape[1] - 1)[:, None]
    basis = np.sqrt(2) * np.cos(2 * np.pi * order * np.arange(n) / n) / (2 * np.pi * order)
    return spectra[:, 1:2] + spectra[:, 2:] @ basis


def whittle(segment, spectra):
    """The log likelihood of one segment under each row of parameters."""
    n, g = len(segment), log_spectra(spectra, len(segment))
    return -0.5 * (n * np.log(2 * np.pi) + g.sum(axis=1) + np.exp(-g) @ (abs(np.fft.fft(segment)) ** 2 / n))


@once_a_run
def _short_segments():
    """For each segment of the short series, its log evidence and draws from its posterior."""
    rng, series = np.random.default_rng(0), short_series()
    spectra = prior_spectra(rng, SHORT_MODEL, NUM_PRIOR_DRAWS)
    needed = {pair for bounds, _ in partitions(len(series), SHORT_MODEL) for pair in pairwise(bounds)}
    found = {}
    for n in sorted({stop - start for start, stop in needed}):
        g = log_spectra(spectra, n)
        inverse, constant = np.exp(-g), n * np.log(2 * np.pi) + g.sum(axis=1)
        pairs = sorted(pair for pair in needed if pair[1] - pair[0] == n)
        power = np.array([abs(np.fft.fft(series[start:stop])) ** 2 / n for start, stop in pairs])
        for pair, likelihood in zip(pairs, np.exp(-0.5 * (constant + power @ inverse.T)), strict=True):
            draws = spectra[rng.choice(len(spectra), 2000, p=likelihood / likelihood.sum())]
            found[pair] = np.log(likelihood.mean()), draws
    return found


@cache
def short_posterior(model=SHORT_MODEL):
    """Every partition of the short series and its probability. `model` may differ in its counts."""
    listed = list(partitions(len(short_series()), model))
    evidence = _short_segments()
    logits = [log_prior + sum(evidence[pair][0] for pair in pairwise(bounds)) for bounds, log_prior in listed]
    return [bounds for bounds, _ in listed], softmax(logits)


def short_posterior_draws(rng, size, model=SHORT_MODEL):
    """Independent draws, each as its boundaries and its segments' parameters."""
    options, probability = short_posterior(model)
    chosen = [options[i] for i in rng.choice(len(options), size, p=probability)]
    return [(b, np.array([rng.choice(_short_segments()[pair][1]) for pair in pairwise(b)])) for b in chosen]


def prior_draws(rng, size, n_obs, model):
    chosen = [prior_partition(rng, n_obs, model) for _ in range(size)]
    return [(bounds, prior_spectra(rng, model, len(bounds) - 1)) for bounds in chosen]
