"""The two kernels: fixed orders of moves, and a run of iterations with no host in the loop."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from erratic.paper import noise
from erratic.paper.grid.proposal import Grid, Partitions, draw_from_grid
from erratic.paper.kernels import blocks
from erratic.paper.kernels.birth_death import propose_birth_death
from erratic.paper.kernels.crossover import propose_crossover
from erratic.paper.kernels.published import birth_death, gibbs, relocate
from erratic.paper.kernels.shift import propose_shift
from erratic.paper.kernels.state import Info, State, field_total, state_log_density
from erratic.paper.target import LOG_LIKELIHOOD, PARAMETERS, Target


class Record(NamedTuple):
    """What is kept of each iteration."""

    count: Int[Array, "iteration chain"]  # type: ignore[assignment]
    bounds: Int[Array, "iteration chain boundary"]
    parameters: Float[Array, "iteration chain slot parameter"]
    log_density: Float[Array, "iteration chain"]
    log_likelihood: Float[Array, "iteration chain"]
    moves: dict[str, Info]


Step = Callable[[Array, State], tuple[State, dict[str, Info]]]


SECOND_MOVES = {"shift": 0.15, "birth_death": 0.05}
"""The chance of each as an iteration's second block move. Another crossover takes what is left."""
BLOCK_MOVES = (*SECOND_MOVES, "crossover")
GOLDEN_RATIO = (1 + 5**0.5) / 2
"""Its multiples choose the second moves. Each then comes at nearly even gaps, which mixes faster."""


def paper_steps(seed: noise.Seed, target: Target, shape: tuple[int, int]) -> Step:
    """Birth or death, relocation, then τ² beside the relocated cut."""
    sizes = [birth_death.noise_size(target), relocate.noise_size(target), gibbs.noise_size(target) - 1]
    uniform = noise.uniform(seed, (*shape, sum(sizes)))

    def step(iteration: Array, state: State) -> tuple[State, dict[str, Info]]:
        u_jump, u_relocate, u_gibbs = jnp.split(uniform[iteration], np.cumsum(sizes[:-1]), axis=1)
        state, jumped = birth_death.birth_death(target, u_jump, state)
        state, relocated = relocate.relocate(target, u_relocate, state)
        state, smoothed = gibbs.gibbs(target, jnp.concatenate([u_relocate[:, :1], u_gibbs], axis=1), state)
        return state, {"birth_death": jumped, "relocate": relocated, "tau2": smoothed}

    return step


def block_noise_size(target: Target) -> int:
    return target.num_slots + 2 + blocks.noise_size(target)


def block_move(
    target: Target,
    uniform: Float[Array, "chain noise"],
    state: State,
    grid: Grid,
    donor: Partitions,
    choice: Int[ArrayLike, ""],
) -> tuple[State, Info]:
    """One of `BLOCK_MOVES`. They share one compiled copy of the costly part."""
    u_propose, u_replace = jnp.split(uniform, [target.num_slots + 2], axis=1)
    proposals = {
        "shift": lambda: propose_shift(u_propose, state, donor),
        "birth_death": lambda: propose_birth_death(u_propose, state, donor),
        "crossover": lambda: propose_crossover(target.prior, u_propose, state, grid, donor),
    }
    proposal = jax.lax.switch(choice, [proposals[name] for name in BLOCK_MOVES])
    return blocks.replace_blocks(target, u_replace, state, proposal, partial(grid.prior_term, target.prior))


def auto_steps(seed: noise.Seed, target: Target, shape: tuple[int, int], grid: Grid) -> Step:
    """A crossover, then one more block move. The kinds of that take turns."""
    num_iterations, num_chains = shape
    noise_seed, donor_seed, coin_seed = noise.bits(seed, (3,))
    size = block_noise_size(target)
    uniform = noise.uniform(noise_seed, (num_iterations, 2, num_chains, size))
    coins = (noise.uniform(coin_seed, ()) + GOLDEN_RATIO * np.arange(num_iterations)) % 1
    donors = draw_from_grid(donor_seed, grid, target.prior, num_iterations * 2 * num_chains)
    donors = jax.tree.map(lambda x: x.reshape(num_iterations, 2, num_chains, *x.shape[1:]), donors)

    def move(state: State, inputs: tuple[Array, Partitions, Array]) -> tuple[State, Info]:
        return block_move(target, inputs[0], state, grid, inputs[1], inputs[2])

    def step(iteration: Array, state: State) -> tuple[State, dict[str, Info]]:
        limits = np.cumsum([*SECOND_MOVES.values()])
        second = jnp.sum(coins[iteration] >= limits)
        choices = jnp.stack([BLOCK_MOVES.index("crossover"), second])
        own_uniform, own_donors = jax.tree.map(lambda x: x[iteration], (uniform, donors))
        state, infos = jax.lax.scan(move, state, (own_uniform, own_donors, choices))
        moves = {
            name: Info(*(jnp.sum(x * (choices == number)[:, None], axis=0) for x in infos))
            for number, name in enumerate(BLOCK_MOVES)
        }
        return state, moves

    return step


def advance(
    seed: noise.Seed,
    target: Target,
    grid: Grid | None,
    state: State,
    num_iterations: Int[ArrayLike, ""],
    capacity: int,
) -> tuple[State, Record]:
    """Run up to `capacity` iterations: of the auto kernel with a grid, and of the paper's without."""
    shape = (capacity, len(state.count))
    if grid is None:
        step, names = paper_steps(seed, target, shape), ["birth_death", "relocate", "tau2"]
    else:
        step, names = auto_steps(seed, target, shape, grid), list(BLOCK_MOVES)

    def record(state: State, moves: dict[str, Info]) -> Record:
        parameters = state.segments[..., PARAMETERS].astype(jnp.float32)
        densities = state_log_density(target, state), field_total(state, LOG_LIKELIHOOD)
        return Record(state.count, state.bounds, parameters, *densities, moves)

    def iterate(iteration: Array, carry: tuple[State, Record]) -> tuple[State, Record]:
        state, moves = step(iteration, carry[0])
        return state, jax.tree.map(
            lambda all_, one: all_.at[iteration].set(one), carry[1], record(state, moves)
        )

    blank = jax.eval_shape(record, state, dict.fromkeys(names, Info.of(state.count, state.count)))
    records = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape), x.dtype), blank)
    return jax.lax.fori_loop(jnp.int32(0), num_iterations, iterate, (state, records))
