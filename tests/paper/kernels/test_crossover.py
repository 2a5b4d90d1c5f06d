"""The crossover is exact only if it is its own reverse."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from erratic.paper.grid.proposal import Partitions
from erratic.paper.kernels.blocks import splice
from erratic.paper.kernels.crossover import NUM_CHOICES, propose_crossover
from erratic.paper.kernels.state import State
from erratic.paper.partition import PartitionPrior
from tests.compiling import jit_once
from tests.paper.kernels.ensembles import NUM_SLOTS, PRIOR_LENGTH, PRIOR_MODEL, rough_grid
from tests.paper.whittle import truth

SIZE = 3000


@pytest.mark.usefixtures("kernel_numerics")
@pytest.mark.parametrize("cap", [2, 4, 9])
def test_swapping_the_same_blocks_again_restores_both_partitions(cap):
    rng, model = np.random.default_rng(cap), replace(PRIOR_MODEL, max_segments=9)
    # The grid's cap sets the zones' widths and how often anchors must be level.
    grid = rough_grid(PRIOR_LENGTH, replace(model, max_segments=cap))
    choices, take = rng.random((SIZE, NUM_CHOICES)), rng.random((SIZE, NUM_SLOTS)) < 0.5
    propose = partial(
        jit_once(propose_crossover),
        PartitionPrior.of(replace(model, max_segments=cap), PRIOR_LENGTH),
        choices,
    )

    def draw():
        drawn = [truth.prior_partition(rng, PRIOR_LENGTH, model) for _ in range(SIZE)]
        padded = [np.pad(bounds, (0, NUM_SLOTS + 1 - len(bounds)), "edge") for bounds in drawn]
        return Partitions(np.int32([len(bounds) - 1 for bounds in drawn]), np.int32(padded))

    def swap(own, donor):
        proposal = propose(State(*own, None), grid, donor)
        pairs = (proposal.old, proposal.new), (proposal.donor_old, proposal.donor_new)
        return [Partitions(*jit_once(splice)(old, new, take)[:2]) for old, new in pairs]

    own, donor = draw(), draw()
    swapped = swap(own, donor)
    np.testing.assert_array_equal(swapped[0].count + swapped[1].count, own.count + donor.count)
    is_mixture = [np.any(swapped[0].bounds != parent.bounds, axis=1) for parent in (own, donor)]
    assert np.mean(is_mixture[0] & is_mixture[1]) > 0.05
    for restored, original in zip(swap(*swapped), (own, donor), strict=True):
        np.testing.assert_array_equal(restored.bounds, original.bounds)
