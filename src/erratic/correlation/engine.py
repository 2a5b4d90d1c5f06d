"""The forward pass over a panel's residuals. It is the one part of this package that needs JAX."""

from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import stdtrit

from erratic.correlation.matrices import Scores, equicorrelation, filled
from erratic.execution.batch import finish
from erratic.execution.devices import usable_devices
from erratic.execution.programs import compiled, numerics
from erratic.forecasters.correlation import NU, CorrelationMenu
from erratic.forward.run import run_series
from erratic.models.interface import ForwardModel
from erratic.runs.draws import SeriesDraws
from erratic.runs.settings import Job, Settings


@dataclass(frozen=True, kw_only=True)
class CorrelationModel(ForwardModel):
    min_length: int = 10

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        return {"cohesion": {}}


def draw_changes(quantiles: Float[np.ndarray, "time series"], seed: int) -> tuple[Scores, SeriesDraws]:
    """The residuals with Student's margins, and draws of their segments."""
    distinct, place = np.unique(quantiles, return_inverse=True)
    scores = stdtrit(NU, distinct)[place].reshape(quantiles.shape)
    menu = CorrelationMenu(scores, filled(scores, equicorrelation(scores)))
    job = Job("correlation", menu.rows[:, 0], CorrelationModel(), Settings(seed))
    with numerics(), jax.default_device(usable_devices()[0]):
        return scores, finish(run_series(job, menu, compiled))
