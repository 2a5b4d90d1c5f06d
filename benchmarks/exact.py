"""The posterior of a series of moderate length without MCMC, by summing over every partition.

Every segment gets a Laplace evidence, and those with any posterior mass an importance-sampling one.
It shares the sampler's likelihood, so it checks the mixing and the stopping rule, not the model.
"""

from typing import NamedTuple

import jax
import numpy as np

from erratic import Model
from erratic.execution.programs import compiled, numerics
from erratic.paper.grid.forward_backward import Table, forward_backward
from erratic.paper.sampling.requests import central_segments
from erratic.paper.target import LOG_WEIGHT, make_target

WINDOW = 21
TOTAL_WEIGHTS = 3_000_000


class Posterior(NamedTuple):
    count: np.ndarray
    """P(1 segment), P(2 segments), ..."""
    cut: np.ndarray
    """P(a new segment starts at t)."""


def exact_posterior(series, model=None, num_lags=64):
    model, n_obs = model or Model(), len(series)
    is_bound = np.zeros(n_obs + 1, bool)
    is_bound[[0, n_obs]] = is_bound[model.min_length : n_obs - model.min_length + 1] = True
    start, stop = np.nonzero(np.triu(is_bound[:, None] & is_bound, model.min_length))
    with numerics():
        target = make_target((series - series.mean()) / series.std(), model, num_lags)
        table = Table(
            np.arange(n_obs + 2),
            np.arange(n_obs + 1),
            start,
            stop,
            central_segments(compiled, target, start, stop, LOG_WEIGHT),
        )
        log_pair = forward_backward(table, model).log_pair
        kept = log_pair > np.log(1e-10)
        table = Table(table.edges, table.points, start[kept], stop[kept], table.log_evidence[kept])
        table = table._replace(log_evidence=_sampled_evidence(target, table, np.exp(log_pair[kept])))
    sums = forward_backward(table, model)
    return Posterior(np.exp(sums.log_count[1:]), np.bincount(table.stop, np.exp(sums.log_pair))[:n_obs])


def _sampled_evidence(target, table, mass):
    """More draws for the segments with more mass."""
    sizes = 1 + (TOTAL_WEIGHTS * mass**0.5 / np.sum(mass**0.5)).astype(int).clip(max=2000)
    owner = np.repeat(np.arange(len(mass)), sizes)
    ends = np.pad([table.start[owner], table.stop[owner]], ((0, 0), (0, -len(owner) % 64))).reshape(2, -1, 64)

    def weigh(inputs):
        key, start, stop = inputs
        uniform = jax.random.uniform(key, (64, target.noise_size))
        return target.draw_segments(start, stop, uniform)[:, LOG_WEIGHT]

    keys = jax.random.split(jax.random.key(0), ends.shape[1])
    weights = np.ravel(jax.lax.map(weigh, (keys, *ends.astype(np.int32))))[: len(owner)]
    return table.log_evidence + np.log(
        np.bincount(owner, np.exp(weights - table.log_evidence[owner])) / sizes
    )


def errors(fit, name, truth):
    """The total variation of the count, and the largest error in the chance of a change within a window."""
    count = fit.count_probability()[name].to_numpy()
    size = max(len(count), len(truth.count))
    count_gap = np.pad(count, (0, size - len(count))) - np.pad(truth.count, (0, size - len(truth.count)))
    cut_gap = fit.changepoint_probability()[name].dropna().to_numpy() - truth.cut
    return np.abs(count_gap).sum() / 2, np.abs(np.convolve(cut_gap, np.ones(WINDOW))).max()


def reference_errors(fit, path):
    """`errors` for every series, against a saved posterior."""
    with np.load(path) as saved:
        return np.array(
            [errors(fit, n, Posterior(saved[f"{n}/count"], saved[f"{n}/cut"])) for n in fit.names]
        )
