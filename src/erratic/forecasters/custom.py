"""A user's segment: a weight for each vector in a bank of parameters, which every observation updates.

One evaluation of the likelihood serves all the slots. The evidence is an importance-sampling estimate, so the
bank is drawn again, larger, around any likely segments that too few of its vectors fit.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Float

from erratic.custom.bank import Bank
from erratic.custom.tracing import Traced
from erratic.forward.interface import Menu, Spans
from erratic.forward.partitions import VOID
from erratic.models.custom.settings import TracedModel
from erratic.runs.requests import Compiler
from erratic.runs.settings import Job

LogWeights = Float[Array, "vector slot"]
MAX_REFINEMENTS = 5


class BankForecaster(NamedTuple):
    prior: LogWeights
    values: Float[Array, "vector value"]
    model: Traced

    def step(self, state: LogWeights, row: Float[Array, "column"]) -> tuple[LogWeights, Float[Array, "slot"]]:
        """A row ends with whether it has its lags. One that lacks them is taken as given."""
        with jax.numpy_rank_promotion("allow"):
            terms = jax.vmap(self.model.term, (0, None))(self.values, row[:-1])
        terms = once(jnp.where(row[-1] > 0, jnp.where(jnp.isfinite(terms), terms, VOID).clip(min=VOID), 0.0))
        best = terms.max()
        joint = once(state + once((terms - best).astype(np.float32))[:, None])
        peak = once(joint.max(axis=0))
        log_total = once(jnp.log(jnp.exp(joint - peak[None]).sum(axis=0)))
        return (joint - peak[None] - log_total[None]).clip(min=VOID), best + peak + log_total


class BankMenu(Menu):
    num_slots = 64
    remedy = "Give the segment fewer parameters or narrower priors, or raise min_length."

    def __init__(self, job: Job, compiled: Compiler) -> None:
        assert isinstance(job.model, TracedModel) and isinstance(job.model.segment, Traced)
        assert job.design.start is not None
        self._model, self._num_refinements = job.model.segment, 0
        rows = self._model.data_rows(job.series, job.design)
        self.rows = np.column_stack([rows, np.arange(len(rows)) >= self._model.signature.num_lags])
        self._bank = Bank(self._model, rows, job.design.start, compiled)
        self._draw(job.settings.stream(f"{job.name}:bank"))

    def draw_parameters(
        self, setting: int, state: LogWeights, spans: Spans, rng: np.random.Generator
    ) -> Float[np.ndarray, "segment value"]:
        cumulative = np.cumsum(np.exp(state.T), axis=1, dtype=float)
        level = rng.random((len(cumulative), 1)) * cumulative[:, -1:]
        return self._values[np.sum(cumulative < level, axis=1)]

    def evidence_error(self, state: LogWeights) -> Float[np.ndarray, "segment"]:
        return np.sqrt(np.exp(2 * state).sum(axis=0))

    def refine(self, spans: Spans, rng: np.random.Generator) -> bool:
        if self._num_refinements == MAX_REFINEMENTS:
            return False
        self._num_refinements += 1
        self._bank.add(spans, rng)
        self._draw(rng)
        return True

    def _draw(self, rng: np.random.Generator) -> None:
        self._values, log_weight = self._bank.draw(rng)
        prior = np.maximum(log_weight, VOID).astype(np.float32)[:, None]
        self.forecasters = [BankForecaster(prior, self._values, self._model)]  # type: ignore[arg-type]
