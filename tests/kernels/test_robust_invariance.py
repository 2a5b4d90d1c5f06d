"""Chains drawn from the robust model's target stay there under each move alone."""

from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from erratic import noise
from erratic.execution.programs import compiled
from erratic.grid.proposal import Partitions
from erratic.kernels import blocks
from erratic.kernels.schedules import BLOCK_MOVES
from erratic.kernels.shared import follow_count, propose_shared
from erratic.kernels.state import State, state_log_density
from erratic.models import pointwise
from erratic.models.partition import PartitionPrior
from erratic.models.pointwise import Library, PointwiseTarget, SharedProposal
from erratic.models.registry import bind
from erratic.models.target import LOG_WEIGHT, PARAMETERS
from erratic.sampling.entries import Fitter
from tests.compiling import jit
from tests.kernels.ensembles import NUM_SLOTS, largest_drift, rough_grid, run, stepper, with_few_slots
from tests.models.robust import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")

NUM_CHAINS, NUM_STEPS, NUM_REFRESHES = 3000, 8, 12
# About 50 features in each of 8 cases: a right sampler passes all of them 99 times in 100.
LIMIT = stats.norm.isf(0.01 / (2 * 50 * 8))
CASES = {"free": {}, "narrow": {"min_segments": 2, "max_segments": 3}}


draw = jit(PointwiseTarget.draw_partitions)


def refresh(seed, target, state):
    """Offer each segment new parameters. The model's own tests show that their weights are right."""
    seeds, coins = noise.uniform(seed, (2, NUM_CHAINS, NUM_SLOTS))
    rows = draw(target, state.shared, state.count, state.bounds, seeds)
    take = jnp.log(coins) < rows[..., LOG_WEIGHT] - state.segments[..., LOG_WEIGHT]
    return state._replace(
        segments=jnp.where(take[..., None], rows, state.segments), seeds=jnp.where(take, seeds, state.seeds)
    )


def coarse_target(series, model):
    """One fit for all the segments between two cells of four, a tilt, and one or two tries."""
    series_model, n_obs = bind(model, series), len(series)
    cell_of = np.int32((np.arange(n_obs + 1) + 2) // 4)
    start, stop = 4 * np.indices((9, 9)).reshape(2, -1)
    start, stop = np.where(start < stop - 4, [start, stop], [[0], [n_obs]])
    fitter = Fitter(series_model, np.array([0.2]), compiled)
    entries, num_tries = fitter.fit(start, stop), np.int32(1 + (stop - start < 16))
    tilts = np.random.default_rng(0).uniform(0.8, 1.25, entries.tilts.shape)
    return PointwiseTarget(
        prior=PartitionPrior.of(model, n_obs),
        model=series_model,
        library=Library(
            entries.fits, tilts, num_tries, cell_of, np.arange(81, dtype=np.int16).reshape(9, 9), np.True_
        ),
        shared_proposal=SharedProposal(
            np.array([0.4]), np.array([-0.04]), np.array([[0.06]]), np.array([[1 / 0.06]]), 0.5, 0.25
        ),
    )


@cache
def ensemble(case):
    """The partitions and ν come from the enumerated posterior."""
    rng, model, series = (
        np.random.default_rng(2),
        replace(truth.SHORT_MODEL, **CASES[case]),
        truth.short_series(),
    )
    options, probability = truth.short_posterior(model)
    chosen, tail = np.unravel_index(
        rng.choice(probability.size, NUM_CHAINS, p=probability.ravel()), probability.shape
    )
    tail = truth.TAILS[tail] + rng.uniform(-0.5, 0.5, NUM_CHAINS) * np.diff(truth.TAILS)[0]
    target = with_few_slots(coarse_target(series, model))
    state = State(
        np.int32([len(options[i]) - 1 for i in chosen]),
        np.int32([np.pad(options[i], (0, NUM_SLOTS + 1 - len(options[i])), "edge") for i in chosen]),
        np.full((NUM_CHAINS, NUM_SLOTS, target.num_fields), -np.inf),
        tail[:, None],
        np.zeros((NUM_CHAINS, NUM_SLOTS)),
    )
    for seed in range(NUM_REFRESHES):
        state = refresh(np.uint64(seed), target, state)
    return target, rough_grid(len(series), model), state


def features(state):
    count, bounds, segments, tail = map(np.asarray, state[:4])
    cuts = bounds[:, 1:]
    columns = [count, *(count == k for k in range(1, 5)), tail[:, 0], tail[:, 0] * count, tail[:, 0] ** 2]
    columns += [(cuts == t).any(axis=1) for t in range(8, 25)]
    for time in (0, 16, 31):
        rows = segments[np.arange(len(count)), (cuts <= time).sum(axis=1), PARAMETERS]
        columns += [*rows[:, :4].T, *(rows[:, 1:4] != 0).T, rows[:, 0] ** 2]
    return np.column_stack(columns).astype(float)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("move", BLOCK_MOVES)
def test_move_keeps_the_target(move, case):
    target, grid, before = ensemble(case)
    after = run(stepper(move), target, grid, before, NUM_STEPS)
    moved = after.shared != before.shared if move == "shared" else after.bounds != before.bounds
    assert np.any(moved, axis=1).mean() > 0.15
    assert largest_drift(before, after, features) < LIMIT

    some = jax.tree.map(lambda x: x[:20], after)
    model = replace(truth.SHORT_MODEL, **CASES[case])
    expected = [
        truth.log_joint(truth.short_series(), model, bounds[: count + 1], rows[:, PARAMETERS], tail)
        for count, bounds, rows, tail in zip(*some[:4], strict=True)
    ]
    np.testing.assert_allclose(state_log_density(target, some), expected, rtol=1e-8)


@pytest.mark.parametrize(("move", "fault"), [("birth_death", "log_birth_ratio"), ("shared", "log_step")])
def test_a_broken_ratio_is_caught(move, fault):
    target, grid, before = ensemble("free")
    after = run(stepper(move, fault), target, grid, before, 3 * NUM_STEPS)
    assert largest_drift(before, after, features) > LIMIT


def test_a_turn_is_its_own_reverse_in_the_quantiles_of_the_fit():
    """So the fit's density is all of its ratio."""
    target, _, state = ensemble("free")
    target = replace(target, shared_proposal=target.shared_proposal._replace(walk=0.0))
    uniform = np.random.default_rng(0).random((NUM_CHAINS, 3))
    proposal = propose_shared(target, uniform, state, Partitions(state.count, state.bounds))
    proposal = follow_count(target, state, proposal)
    fit, old, new = stats.t(4, 0.4 - 0.04 * state.count, 0.06), state.shared[:, 0], proposal.shared[:, 0]
    moved = np.isfinite(proposal.log_ratio[:, 0])
    assert moved.mean() > 0.8
    np.testing.assert_allclose(((fit.cdf(new) - fit.cdf(old)) % 1)[moved], 0.25 + uniform[moved, 2] / 2)
    np.testing.assert_allclose(proposal.log_ratio[moved, 0], (fit.logpdf(old) - fit.logpdf(new))[moved])


def test_each_segment_is_what_its_seed_gives():
    target, grid, state = ensemble("free")
    for move in BLOCK_MOVES:
        state = run(stepper(move), target, grid, state, 2)
    drawn = draw(target, state.shared, state.count, state.bounds, state.seeds)
    used = np.arange(NUM_SLOTS) < state.count[:, None]
    agrees = np.isclose(drawn, state.segments, atol=1e-3).all(axis=-1)
    # Another program may round a draw to the other side of a choice of order.
    assert agrees[used].mean() > 0.999


def test_a_try_is_kept_in_proportion_to_its_weight_and_takes_their_mean():
    size, weights = 20_000, np.array([1.0, 0.0, 5.0, 2.0])
    segment, number = np.divmod(np.arange(4 * size, dtype=np.int32), 4)
    with np.errstate(divide="ignore"):
        rows = np.column_stack([number, np.log(weights)[number] - segment])
    keys = np.random.default_rng(0).integers(-(2**31), 2**31, size, np.int32)[segment]
    is_kept, rows = map(np.asarray, jit(pointwise.keep_one_try)(rows, keys, number, 0 * number + 4))
    np.testing.assert_allclose(rows[is_kept, LOG_WEIGHT], np.log(2) - np.arange(size))
    shares, expected = np.bincount(rows[is_kept, 0].astype(int)) / size, weights / 8
    assert np.all(np.abs(shares - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / size))


def test_seeds_go_back_the_way_they_came():
    rng, size = np.random.default_rng(0), 200
    sizes = rng.integers(1, 4, (2, size, 5))
    firsts = np.pad(np.pad(sizes.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))), ((0, 0), (0, 0), (0, 11)), "edge")
    old, new = (blocks.Blocks(own, own) for own in jnp.int32(firsts))
    coin = rng.random((size, 1))

    def pairs(old, new):
        source, reuses = map(np.asarray, blocks.common_seeds(old, new, coin))
        chain, slot = np.nonzero(reuses & (np.arange(16) < np.asarray(new.count)[:, None]))
        return set(zip(chain, source[chain, slot], slot, strict=True))

    assert len(pairs(old, new)) > size
    assert pairs(old, new) == {(chain, b, a) for chain, a, b in pairs(new, old)}
