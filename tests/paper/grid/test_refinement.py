"""The grid must cover the posterior, or the chains would converge without seeing all of it."""

from functools import partial

import numpy as np
import pytest

from erratic import Model
from erratic.execution.programs import compiled
from erratic.paper.grid.forward_backward import Table, forward_backward
from erratic.paper.grid.refinement import approximate_posterior
from erratic.paper.sampling.requests import central_segments
from erratic.paper.target import LOG_WEIGHT, make_target
from tests.paper.whittle import truth


def test_path_sums_match_enumeration():
    model, n_obs = Model(min_length=10, min_segments=2), 45
    evidence = np.random.default_rng(0).normal(0, 2, (n_obs + 1, n_obs + 1))
    start, stop = np.nonzero(np.triu(np.ones_like(evidence), 10))
    sums = forward_backward(
        Table(np.arange(n_obs + 2), np.arange(n_obs + 1), start, stop, evidence[start, stop]), model
    )

    count, pair = np.zeros(5), np.zeros_like(evidence)
    for bounds, log_prior in truth.partitions(n_obs, model):
        weight = np.exp(log_prior + evidence[bounds[:-1], bounds[1:]].sum())
        count[len(bounds) - 1] += weight
        pair[bounds[:-1], bounds[1:]] += weight
    np.testing.assert_allclose(np.exp(sums.log_count), count / count.sum())
    np.testing.assert_allclose(np.exp(sums.log_pair), pair[start, stop] / count.sum(), atol=1e-12)


@pytest.mark.parametrize(("n_obs", "first", "last"), [(2000, 777, 824), (30_000, 20_102, 20_152)])
def test_a_stretch_that_only_pays_at_its_exact_ends_is_found(n_obs, first, last):
    def evidence(start, stop):
        distance = np.abs(start - first) + np.abs(stop - last)
        return np.where(stop - start >= 40, np.maximum(45.0 - 8 * distance, 0) - 5, -np.inf)

    table, sums = approximate_posterior(evidence, n_obs, Model())
    best = np.argmax(np.where((table.start > 0) & (table.edges[table.stop] < n_obs), sums.log_pair, -np.inf))
    assert (table.edges[table.start[best]], table.edges[table.stop[best]]) == (first, last)
    assert np.exp(sums.log_pair[best]) > 0.9


def test_a_grid_exists_even_if_a_forced_segment_has_no_evidence():
    _, sums = approximate_posterior(
        lambda start, stop: np.where(start == 0, -np.inf, 0.0), 202, Model(min_segments=5)
    )
    assert np.exp(sums.log_count[5]) == pytest.approx(1)


@pytest.mark.usefixtures("kernel_numerics")
def test_the_grid_is_close_to_the_table_of_every_segment():
    rng, model = np.random.default_rng(5), Model()
    series = truth.standardised(rng.standard_t(4, 700) * np.repeat(rng.uniform(1, 2.2, 10), 70))
    evidence = partial(central_segments, compiled, make_target(series, model, 64), field=LOG_WEIGHT)
    start, stop = np.nonzero(np.triu(np.ones((701, 701)), 40))
    exact = forward_backward(Table(np.arange(702), np.arange(701), start, stop, evidence(start, stop)), model)
    table, sums = approximate_posterior(evidence, 700, model)
    expected = np.bincount(stop, np.exp(exact.log_pair))
    found = np.bincount(table.points[table.stop], np.exp(sums.log_pair))
    assert np.abs(np.cumsum(found - expected)).max() < 0.01
