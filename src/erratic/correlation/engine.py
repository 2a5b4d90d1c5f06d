"""The forward pass over a panel's scores. It is the one part of this package that needs JAX."""

from dataclasses import dataclass

import jax

from erratic.correlation.matrices import Axes, Scores, equicorrelation, filled
from erratic.execution.batch import finish
from erratic.execution.devices import usable_devices
from erratic.execution.programs import compiled, numerics
from erratic.forecasters.correlation import CorrelationMenu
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


def draw_changes(scores: Scores, seed: int) -> tuple[SeriesDraws, Axes]:
    """The draws, and the components that they are of."""
    menu = CorrelationMenu(scores, filled(scores, equicorrelation(scores)))
    job = Job("correlation", menu.rows[:, 0], CorrelationModel(), Settings(seed))
    with numerics(), jax.default_device(usable_devices()[0]):
        return finish(run_series(job, menu, compiled)), menu.axes
