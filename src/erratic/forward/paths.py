"""Paths into the future: the model's own recursion, run on values that it draws itself."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.special import expit, softmax

from erratic.forward.filtering import Filtered, belief_of, blank_work
from erratic.forward.interface import OpenMenu, Predictor, State
from erratic.forward.partitions import PartitionPrior
from erratic.forward.scan import restart
from erratic.runs.requests import Request, Run

MANY_PATHS, FEW_PATHS = 10946, 987
"""For quantiles in the tails, and for a variance."""
LATTICES = {MANY_PATHS: np.array([1, 6765, 3001, 4783]), FEW_PATHS: np.array([1, 610, 271, 431])}
"""Each step's uniform numbers are the points of a lattice, shifted and shuffled. Its first two axes are
Fibonacci's, and make the noise. So a quantile of one step has little Monte Carlo error."""


class Paths(NamedTuple):
    forecaster: Predictor
    state: State
    previous: Float[Array, "path column"]
    """The row that each path has drawn, and not yet learned from."""
    is_new: Bool[Array, "path"]
    row: Float[Array, "path column"]
    uniform: Float[Array, "path"]


def extend(paths: Paths, num_learned: Int[Array, ""]) -> tuple[State, Int[Array, "path"], Array]:
    """The states before the next row, and the component of each forecast that its uniform number picks."""

    def one(forecaster: Any, state: State, previous: Array, is_new: Array, row: Array, uniform: Array) -> Any:
        forecaster, state = jax.tree.map(lambda x: x[..., None], (forecaster, state))
        learned = forecaster.step(state, previous)[0]
        state = jax.tree.map(lambda new, old: jnp.where(num_learned > 0, new, old), learned, state)
        state = restart(forecaster, state, is_new)
        mixture = forecaster.mixture(state, row)[..., 0]
        picked = jnp.sum(jnp.cumsum(mixture[0])[:-1] < uniform * mixture[0].sum())
        return jax.tree.map(lambda x: x[..., 0], state), picked, mixture[1:, picked]

    return jax.vmap(one, (-1, -1, 0, 0, 0, 0), -1)(*paths)


def draw_paths(
    menu: OpenMenu, prior: PartitionPrior, filtered: Filtered, num_paths: int, rng: np.random.Generator
) -> Run[Float[np.ndarray, "step path"]]:
    """Values for those of the menu's rows that the filter has not had."""
    work, blank = blank_work(menu, prior)
    (slots, state, start), n_obs = belief_of(filtered, blank), len(filtered.readings)
    weight = softmax(slots.offset + slots.score[..., None])
    levels = (rng.permutation(num_paths) + rng.random()) / num_paths
    slot, layer = np.divmod(np.searchsorted(np.cumsum(weight)[:-1], levels), weight.shape[-1])
    forecaster, state = jax.device_put(
        jax.tree.map(lambda x: x.take(slot, axis=-1, mode="wrap"), (work.forecaster, state))
    )
    began, rows, values = np.ravel(start)[slot], np.tile(menu.rows[n_obs], (num_paths, 1)), []
    previous = rows
    for time in range(n_obs, len(menu.rows)):
        points = (rng.permutation(num_paths)[:, None] * LATTICES[num_paths] / num_paths + rng.random(4)) % 1
        chance = expit(prior.layers.log_staying[layer] + prior.log_hazard[time])
        is_new = (points[:, 2] < chance) & (time - began >= prior.layers.min_length)
        began = np.where(is_new, time, began)
        paths = Paths(forecaster, state, previous, is_new, rows, points[:, 3].copy())  # type: ignore[arg-type]
        state, picked, fields = yield Request(extend, paths, int(time > n_obs))
        drawn, previous = menu.draw(time, rows, np.asarray(picked), np.asarray(fields), points[:, :2].T)
        values.append(drawn)
        rows = menu.following(previous, min(time + 1, len(menu.rows) - 1))
    return np.array(values)
