"""One series under the robust model, as the sampler sees it."""

from dataclasses import dataclass, field

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.design import PLAIN, Design
from erratic.models.interface import time_capacity
from erratic.models.pieces import WIDTH, Pieces, Spans
from erratic.models.pointwise import Proposed, SegmentModel
from erratic.models.robust import likelihood, proposal
from erratic.models.robust.forms import Fits, fit_segments
from erratic.models.robust.innovations import SHARED_LIMITS
from erratic.models.robust.likelihood import Noise, Observed
from erratic.models.robust.priors import OBSERVATIONS_PER_LAG
from erratic.models.robust.units import Units
from erratic.models.target import STATIC


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RobustSeries(SegmentModel):
    observed: Observed
    max_order: int = field(metadata=STATIC)
    garch: bool = field(metadata=STATIC)

    @classmethod
    def of(
        cls,
        series: Float[np.ndarray, "time"],
        units: Units,
        max_order: int,
        garch: bool,
        design: Design = PLAIN,
    ) -> "RobustSeries":
        after = time_capacity(len(series)) - len(series) + WIDTH
        precision = np.pad(design.precision_of(len(series)), (0, after))
        lead = design.times_of(len(series)) - np.arange(len(series))
        arrays = (
            np.pad(series, (max_order, after)),
            np.pad(units.shocks, (0, after)),
            *np.array([units.floor, units.spread]),
            np.pad(lead, (max_order, after)),
            np.sqrt(precision),
            np.r_[0.0, np.cumsum(precision > 0)],
            np.r_[0.0, np.cumsum(np.pad(units.sizes, (0, after)))],
            np.bool_(not lead.any() and np.all(precision[: len(series)] == 1)),
        )
        return cls(Observed(*jax.device_put(arrays)), max_order, garch)

    @property
    def sizes(self) -> tuple[int, int]:
        return likelihood.PACF.start + self.max_order, proposal.NUM_CHOICES + self.max_order

    @property
    def shared_limits(self) -> Float[np.ndarray, "shared 2"]:
        return SHARED_LIMITS[: 3 if self.garch else 1]

    @property
    def shared_start(self) -> Float[np.ndarray, "shared"]:
        """Typical of daily returns."""
        return np.array([0.16, 0.8, 0.9])[: len(self.shared_limits)]

    def given(self, shared: Float[Array, "chain shared"]) -> Noise:
        return Noise.of(self.observed, shared)

    def num_free(self, parameters: Float[np.ndarray, "segment parameter"]) -> Int[np.ndarray, "segment"]:
        return np.count_nonzero(parameters, axis=1)

    def least_length(self, parameters: Float[np.ndarray, "segment parameter"]) -> Int[np.ndarray, "segment"]:
        lags = (parameters[:, likelihood.PACF] != 0) * np.arange(1, self.max_order + 1)
        return OBSERVATIONS_PER_LAG * lags.max(axis=1)

    def fit(self, given: Noise, spans: Spans, guess: Float[Array, "segment parameter"]) -> Fits:
        with jax.numpy_rank_promotion("allow"):
            return fit_segments(self.observed, given, spans, guess)

    def propose(
        self,
        given: Noise,
        spans: Spans,
        fits: Fits,
        entry: Int[Array, "segment"],
        uniform: Float[Array, "noise segment"],
    ) -> Proposed:
        return proposal.propose(self.observed, given.at(spans.chain), spans, fits, entry, uniform)

    def log_terms(
        self, given: Noise, pieces: Pieces, parameters: Float[Array, "piece parameter"]
    ) -> Float[Array, "piece width"]:
        return self.terms_and_scores(given, pieces, parameters)[0]

    def terms_and_scores(
        self, given: Noise, pieces: Pieces, parameters: Float[Array, "piece parameter"]
    ) -> tuple[Float[Array, "piece width"], Float[Array, "piece width"]]:
        return likelihood.terms_and_scores(self.observed, given, pieces, parameters)

    def log_likelihood(
        self, given: Noise, spans: Spans, parameters: Float[Array, "segment parameter"]
    ) -> Float[Array, "segment"]:
        return likelihood.log_likelihood(self.observed, given, spans, parameters)
