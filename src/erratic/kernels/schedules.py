"""The two kernels: fixed orders of moves, and a run of iterations with no host in the loop."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.kernels import birth_death, crossover, gibbs, relocate, shift
from erratic.kernels.grid import Grid, Partitions, draw_from_grid
from erratic.kernels.state import LOG_LIKELIHOOD, TAU2, Info, State, field_total, state_log_density
from erratic.model.density import Target

NUM_CROSSOVERS = 2


class Record(NamedTuple):
    """What is kept of each iteration."""

    count: Int[Array, "iteration chain"]  # type: ignore[assignment]
    bounds: Int[Array, "iteration chain boundary"]
    parameters: Float[Array, "iteration chain slot parameter"]
    """τ², α, then β."""
    log_density: Float[Array, "iteration chain"]
    log_likelihood: Float[Array, "iteration chain"]
    moves: dict[str, Info]


Step = Callable[[Array, State], tuple[State, dict[str, Info]]]


def paper_steps(key: Array, target: Target, shape: tuple[int, int]) -> Step:
    """Birth or death, relocation, then τ² beside the relocated cut."""
    sizes = [birth_death.noise_size(target), relocate.noise_size(target), gibbs.noise_size(target) - 1]
    noise = jax.random.uniform(key, (*shape, sum(sizes)))

    def step(iteration: Array, state: State) -> tuple[State, dict[str, Info]]:
        u_jump, u_relocate, u_gibbs = jnp.split(noise[iteration], np.cumsum(sizes[:-1]), axis=1)
        state, jumped = birth_death.birth_death(target, u_jump, state)
        state, relocated = relocate.relocate(target, u_relocate, state)
        state, smoothed = gibbs.gibbs(target, jnp.concatenate([u_relocate[:, :1], u_gibbs], axis=1), state)
        return state, {"birth_death": jumped, "relocate": relocated, "tau2": smoothed}

    return step


def auto_steps(key: Array, target: Target, shape: tuple[int, int], grid: Grid) -> Step:
    """Crossovers with the grid, a shift of every other cut, then the paper's birth or death."""
    num_iterations, num_chains = shape
    sizes = [
        NUM_CROSSOVERS * crossover.noise_size(target),
        shift.noise_size(target),
        birth_death.noise_size(target),
    ]
    noise_key, donor_key = jax.random.split(key)
    donors = draw_from_grid(donor_key, grid, target.prior, num_iterations * NUM_CROSSOVERS * num_chains)
    donors = jax.tree.map(
        lambda x: x.reshape(num_iterations, NUM_CROSSOVERS, num_chains, *x.shape[1:]), donors
    )

    def cross(state: State, inputs: tuple[Array, Partitions]) -> tuple[State, Info]:
        return crossover.crossover(target, inputs[0], state, grid, inputs[1])

    def step(iteration: Array, state: State) -> tuple[State, dict[str, Info]]:
        noise = jax.random.uniform(jax.random.fold_in(noise_key, iteration), (num_chains, sum(sizes)))
        u_cross, u_shift, u_jump = jnp.split(noise, np.cumsum(sizes[:-1]), axis=1)
        u_cross = u_cross.reshape(num_chains, NUM_CROSSOVERS, -1).swapaxes(0, 1)
        state, crossed = jax.lax.scan(cross, state, (u_cross, jax.tree.map(lambda x: x[iteration], donors)))
        state, shifted = shift.shift(target, u_shift, state)
        state, jumped = birth_death.birth_death(target, u_jump, state)
        crossed = jax.tree.map(lambda x: x.sum(axis=0), crossed)
        return state, {"crossover": crossed, "shift": shifted, "birth_death": jumped}

    return step


def advance(
    key: Array, target: Target, grid: Grid | None, state: State, num_iterations: Int[Array, ""], capacity: int
) -> tuple[State, Record]:
    """Run up to `capacity` iterations: of the auto kernel with a grid, and of the paper's without."""
    shape = (capacity, len(state.count))
    step = paper_steps(key, target, shape) if grid is None else auto_steps(key, target, shape, grid)
    names = ("birth_death", "relocate", "tau2") if grid is None else ("crossover", "shift", "birth_death")

    def record(state: State, moves: dict[str, Info]) -> Record:
        parameters = state.segments[..., TAU2:].astype(jnp.float32)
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
