"""A series' target at one number of lags."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from erratic.models.interface import Audit, Draw, Tuning
from erratic.models.whittle import lag_choice
from erratic.models.whittle.target import make_target

if TYPE_CHECKING:
    from erratic.models.whittle.settings import Model


class WhittleTuning(Tuning):
    def __init__(self, series: Float[np.ndarray, "time"], model: "Model", num_lags: int) -> None:
        self.series, self.model, self.num_lags = series, model, num_lags
        super().__init__(make_target(series, model, num_lags))

    def audit(self, draws: Sequence[Draw]) -> Audit:
        error = lag_choice.likelihood_error(self.series, draws)
        found = {"num_lags": self.num_lags, "likelihood_error": error}
        if error <= lag_choice.TOLERANCE:
            return Audit(found)
        if 2 * self.num_lags <= lag_choice.most_lags(len(self.series)):
            spectra = [
                (segment, row[2:])
                for draw in draws[::4]
                for segment, row in zip(np.split(self.series, draw.cuts), draw.parameters, strict=True)
            ]
            with np.errstate(all="ignore"):
                num_lags = lag_choice.enough_lags(spectra, 2 * self.num_lags, len(self.series))
            return Audit(found, retry=WhittleTuning(self.series, self.model, num_lags))
        return Audit(
            found,
            f"has too wide a range of power for the fast likelihood, which is off by {error:.2g} nats with "
            f"{self.num_lags} lags. Difference the series, or remove its trend, cycle or extreme values.",
        )
