"""The grid draws from the density that it reports."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from erratic.paper.grid.proposal import Grid, draw_from_grid
from erratic.paper.partition import PartitionPrior
from tests.compiling import jit, jit_once
from tests.paper.kernels.ensembles import rough_grid
from tests.paper.whittle import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")


def test_grid_draws_follow_its_density():
    model, n_obs, size = truth.SHORT_MODEL, 48, 200_000
    grid, prior = rough_grid(n_obs, model), PartitionPrior.of(model, n_obs)
    count, bounds = map(np.asarray, jit(draw_from_grid, static_argnums=3)(np.uint64(0), grid, prior, size))
    seen, index, frequency = np.unique(bounds[:, :6], axis=0, return_index=True, return_counts=True)
    assert all(a < b or b == n_obs for row in seen for a, b in pairwise(row))

    terms = np.where(
        np.arange(bounds.shape[1] - 1) < count[index, None],
        jit_once(Grid.segment_terms)(grid, bounds[index]),
        0,
    )
    expected = size * softmax(
        terms.sum(axis=1) + jit_once(Grid.prior_term)(grid, prior, count[index], bounds[index])
    )
    common = expected > 10
    assert expected[common].sum() > 0.9 * size
    scaled = expected[common] * frequency[common].sum() / expected[common].sum()
    assert stats.chisquare(frequency[common], scaled).pvalue > 1e-3


def test_grid_gives_no_density_to_a_count_outside_the_limits():
    model = replace(truth.SHORT_MODEL, min_segments=2, max_segments=3)
    bounds = np.int32([[0, 48, 48, 48, 48], [0, 20, 48, 48, 48], [0, 12, 24, 36, 48]])
    term = jit_once(Grid.prior_term)(
        rough_grid(48, model), PartitionPrior.of(model, 48), np.int32([1, 2, 4]), bounds
    )
    assert np.isfinite(term).tolist() == [False, True, False]
