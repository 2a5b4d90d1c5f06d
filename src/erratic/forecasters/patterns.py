"""A segment that also keeps to one of a series' seasonal patterns, so that a new pattern takes a change."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.forward.interface import Forecaster, Menu, Spans, State

LEAST_WEIGHT = 1e-200


class PatternForecaster(NamedTuple):
    inner: Forecaster
    weight: Float[Array, "pattern #slot"]

    @property
    def prior(self) -> State:
        return self.inner.prior, self.weight

    def step(self, state: State, row: Float[Array, "column"]) -> tuple[State, Float[Array, "slot"]]:
        """The row ends with each pattern's likelihood, over that of the one that was taken out."""
        inner, log_density = self.inner.step(state[0], row[: -len(self.weight)])
        weight = state[1] * row[-len(self.weight) :, None]
        total = sum(weight[1:], weight[0])
        return (inner, jnp.maximum(weight / total[None], LEAST_WEIGHT)), log_density + jnp.log(total)


class PatternMenu(Menu):
    def __init__(self, inner: Menu, log_ratios: Float[np.ndarray, "time pattern"]) -> None:
        self._inner, self.rows = inner, np.column_stack([inner.rows, np.exp(log_ratios)])
        weight = np.full((log_ratios.shape[1], 1), 1 / log_ratios.shape[1])
        self.forecasters = [PatternForecaster(each, weight) for each in inner.forecasters]  # type: ignore[arg-type]
        self.log_prior, self.shared, self.num_slots = inner.log_prior, inner.shared, inner.num_slots
        self.rival = inner.rival and PatternMenu(inner.rival, log_ratios)

    def draw_parameters(
        self, setting: int, state: State, spans: Spans, rng: np.random.Generator
    ) -> Float[np.ndarray, "segment parameter"]:
        return self._inner.draw_parameters(setting, state[0], spans, rng)
