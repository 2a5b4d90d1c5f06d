"""Chains drawn from the target stay there under each move alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from erratic.paper.kernels.published import birth_death
from erratic.paper.kernels.state import state_log_density
from erratic.paper.target import ALPHA, BETA, TAU2, log_density
from tests.compiling import jit_once
from tests.paper.kernels.ensembles import MOVES, ensemble, features, largest_drift, run, stepper

pytestmark = pytest.mark.usefixtures("kernel_numerics")

# About 70 features in each of 30 cases: a right sampler passes all of them 99 times in 100.
LIMIT = stats.norm.isf(0.01 / (2 * 70 * 30))
NUM_STEPS = dict.fromkeys(MOVES, 20) | {"shift": 8, "crossover": 8}

fresh_log_density = jit_once(jax.vmap(log_density, (None, 0, 0, 0, 0, 0)))


@pytest.mark.parametrize("case", ["prior", "sparse prior", "posterior", "narrow", "fixed"])
@pytest.mark.parametrize("move", MOVES)
def test_move_keeps_the_target(move, case):
    target, grid, before = ensemble(case)
    after = run(stepper(move), target, grid, before, NUM_STEPS[move])

    moved = np.any(features(after) != features(before), axis=1)
    if case == "fixed" and "birth_death" in move:
        assert (after.bounds == before.bounds).all()
    if (move, case) == ("paper birth_death", "fixed"):
        assert not moved.any()
        return
    assert moved.mean() > 0.5
    assert largest_drift(before, after) < LIMIT

    some = jax.tree.map(lambda x: x[:100], after)
    rows = some.segments
    fresh = fresh_log_density(
        target, some.count, some.bounds, rows[..., TAU2], rows[..., ALPHA], rows[..., BETA]
    )
    assert np.isfinite(fresh).all()
    np.testing.assert_allclose(state_log_density(target, some), fresh, rtol=1e-9)


@pytest.mark.parametrize(
    ("move", "fault"),
    [
        ("paper birth_death", "log_jacobian"),
        ("paper relocate", "proposal_probability"),
        ("shift", "partition_log_ratio"),
        ("crossover", "prior_term"),
    ],
)
def test_a_broken_ratio_is_caught(move, fault):
    target, grid, before = ensemble("prior")
    assert largest_drift(before, run(stepper(move, fault), target, grid, before, NUM_STEPS[move])) > LIMIT


def test_jacobian_matches_automatic_differentiation():
    def split(pair):
        return jnp.stack(birth_death.split_tau2(*pair))

    for pair in np.random.default_rng(0).uniform([0, 0], [100, 1], (10, 2)):
        _, expected = np.linalg.slogdet(jax.jacfwd(split)(pair))
        assert float(birth_death.log_jacobian(*split(pair))) == pytest.approx(expected)
