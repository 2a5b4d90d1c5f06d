"""Many independent chains, started from exact draws of their target."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

from erratic import Model
from erratic.paper.grid.forward_backward import Table, forward_backward
from erratic.paper.grid.proposal import Grid, draw_from_grid
from erratic.paper.grid.refinement import as_grid
from erratic.paper.kernels import birth_death as block_birth_death
from erratic.paper.kernels import blocks
from erratic.paper.kernels.published import birth_death, gibbs, relocate
from erratic.paper.kernels.schedules import BLOCK_MOVES, block_move, block_noise_size
from erratic.paper.kernels.state import State
from erratic.paper.target import ALPHA, BETA, TAU2, Target, make_target
from tests.compiling import jit, jit_once
from tests.paper.whittle import truth

NUM_CHAINS = 5000
NUM_SLOTS = 32
PRIOR_MODEL = Model(min_length=10, intercept_variance=2.0, tau2_max=50.0)
PRIOR_LENGTH = 130
# Crowded cuts give the crossover many anchors. Sparse ones give it zones that hold several boundaries.
PRIOR_CAPS = {"prior": 9, "sparse prior": 3}
PAPER_MOVES = {"paper birth_death": birth_death, "paper relocate": relocate, "paper gibbs": gibbs}
MOVES = [*PAPER_MOVES, *BLOCK_MOVES]
FAULTS = {
    "log_jacobian": (birth_death, lambda a, b: jnp.log((a**0.5 + b**0.5) ** 2)),
    "proposal_probability": (relocate, lambda *_: 1.0),
    "partition_log_ratio": (blocks, lambda *_: 0.0),
    "prior_term": (Grid, lambda *_: 0.0),
    "log_birth_ratio": (block_birth_death, lambda n_obs, count: jnp.log(n_obs / (count + 1.0))),
}
"""For a function in an acceptance ratio: where it lives, and a wrong version of it."""


def rough_grid(n_obs, model):
    """Wide cells and random weights, so that only a right ratio can make up for the grid."""
    inner = np.arange(model.min_length, n_obs - model.min_length + 1, 3)
    edges = np.unique([0, 1, *inner, n_obs - model.min_length + 1, n_obs, n_obs + 1])
    start, stop = np.nonzero(edges[None, 1:] - 1 - edges[:-1, None] >= model.min_length)
    dead = [1, len(edges) - 3]
    live = ~np.isin(start, dead) & ~np.isin(stop, dead)
    log_evidence = np.random.default_rng(1).normal(0, 0.6, live.sum())
    log_within = np.random.default_rng(2).normal(0, 0.5, n_obs + 1) * (np.arange(n_obs + 1) % n_obs > 0)
    table = Table(edges, edges[:-1], start[live], stop[live], log_evidence, log_within)
    grid = as_grid(table, forward_backward(table, model), model)
    return grid._replace(
        centre=grid.centre[:64],
        log_evidence=grid.log_evidence[:64, :64],
        log_backward=grid.log_backward[:NUM_SLOTS, :64],
        group_cdf=grid.group_cdf[:NUM_SLOTS, :64, :2],
        log_count=grid.log_count[:NUM_SLOTS],
        widest_stride=np.int32(2),
    )


def with_few_slots(target):
    weight = target.prior.log_count_weight[:NUM_SLOTS]
    return replace(target, prior=replace(target.prior, log_count_weight=weight))


_renew = jit_once(Target.renew_spectra)


def state_of(target, draws):
    count = np.array([len(rows) for _, rows in draws], np.int32)
    bounds = np.array([np.pad(b, (0, NUM_SLOTS + 1 - len(b)), "edge") for b, _ in draws], np.int32)
    used = np.arange(NUM_SLOTS) < count[:, None]
    given = np.ones((count.sum(), target.num_fields))
    given[:, TAU2:] = np.concatenate([rows for _, rows in draws])
    start, stop = bounds[:, :-1][used], bounds[:, 1:][used]
    # In batches of one size, so that all the ensembles share a program.
    noise, is_new = np.full((NUM_CHAINS, target.noise_size), 0.5), np.zeros(NUM_CHAINS, bool)
    batches = np.resize(np.arange(len(given)), (-(-len(given) // NUM_CHAINS), NUM_CHAINS))
    rows = [_renew(target, start[own], stop[own], noise, given[own], is_new)[0] for own in batches]
    segments = np.ones((*used.shape, given.shape[1]))
    segments[used] = np.concatenate(rows)[: len(given)]
    return State(count, bounds, segments)


@cache
def ensemble(case):
    """The target, a grid for it, and chains drawn from it."""
    rng = np.random.default_rng(2)
    if case in PRIOR_CAPS:
        model, series = replace(PRIOR_MODEL, max_segments=PRIOR_CAPS[case]), rng.normal(size=PRIOR_LENGTH)
        draws = truth.prior_draws(rng, NUM_CHAINS, len(series), model)
    else:
        limits = {"posterior": {}, "fixed": {"min_segments": 3, "max_segments": 3}}
        limits["narrow"] = {"min_segments": 2, "max_segments": 3}
        model, series = replace(truth.SHORT_MODEL, **limits[case]), truth.short_series()
        draws = truth.short_posterior_draws(rng, NUM_CHAINS, model)
    target = with_few_slots(
        replace(make_target(series, model, 32), use_likelihood=np.bool_(case not in PRIOR_CAPS))
    )
    return target, rough_grid(len(series), model), state_of(target, draws)


def stepper(name, fault=None):
    """One move as a function of a key, with one of `FAULTS` or none. Block moves share their compiled
    code."""
    step = partial(
        _stepper(name if name in PAPER_MOVES else None), broken=np.array([own == fault for own in FAULTS])
    )
    return partial(step, choice=BLOCK_MOVES.index(name)) if name in BLOCK_MOVES else step


@contextmanager
def _breakable(broken):
    """A flag chooses between each ratio and its faulty twin, so that one program serves for both."""

    def either(is_broken, wrong, right):
        return lambda *arguments: jnp.where(is_broken, wrong(*arguments), right(*arguments))

    with ExitStack() as stack:
        for is_broken, (name, (owner, wrong)) in zip(broken, FAULTS.items(), strict=True):
            stack.enter_context(patch.object(owner, name, either(is_broken, wrong, getattr(owner, name))))
        yield


@cache
def _stepper(name):
    @jit
    def step(key, target, grid, state, broken, choice=0):
        noise_key, donor_key = jax.random.split(key)
        size = len(state.count)
        with _breakable(broken):
            if module := PAPER_MOVES.get(name):
                uniform = jax.random.uniform(noise_key, (size, module.noise_size(target)))
                return getattr(module, name.removeprefix("paper "))(target, uniform, state)
            uniform = jax.random.uniform(noise_key, (size, block_noise_size(target)))
            donor = draw_from_grid(jax.random.bits(donor_key, dtype=np.uint64), grid, target.prior, size)
            return block_move(target, uniform, state, grid, donor, choice)

    return step


def run(step, target, grid, state, num_steps):
    for key in jax.random.split(jax.random.key(3), num_steps):
        state, _ = step(key, target, grid, state)
    return jax.tree.map(np.asarray, state)


def features(state):
    """A row for each chain: the count, where the cuts are, and the spectra at a few times."""
    count, bounds, segments = map(np.asarray, state[:3])
    n_obs, cuts = bounds[0, -1], bounds[:, 1:]
    columns = [count, *(count == k for k in range(1, 10))]
    columns += [((cuts >= t) & (cuts < t + 3)).any(axis=1) for t in range(10, n_obs - 9, 3)]
    columns += [(np.diff(bounds) == length).sum(axis=1) for length in (10, 11, 12)]
    for time in (0, n_obs // 2, n_obs - 1):
        rows = segments[np.arange(len(count)), (cuts <= time).sum(axis=1)]
        beta = rows[:, BETA]
        columns += [rows[:, TAU2], np.log(rows[:, TAU2]), rows[:, ALPHA], rows[:, ALPHA] ** 2, beta[:, 0]]
        columns += [beta[:, 0] ** 2, (beta**2).sum(axis=1) / rows[:, TAU2]]
    return np.column_stack(columns).astype(float)


def largest_drift(before, after, features=features):
    """In standard errors, over all the features. The chains are independent, so the errors are exact."""
    change = features(after) - features(before)
    error = change.std(axis=0) / np.sqrt(len(change))
    return np.max(np.abs(change.mean(axis=0)[error > 0]) / error[error > 0])
