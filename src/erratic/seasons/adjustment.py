"""A series' fitted seasons, and the way between its values and those that a model sees."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from erratic.models.design import PLAIN, Design
from erratic.models.interface import BaseModel
from erratic.seasons.decomposition import without_seasons

SEASONS_NOTE = "Seasons taken out of"


class Season(NamedTuple):
    label: str
    length: float
    """In usual steps between observations."""
    breaks: list[int]
    """The first observation of each new pattern."""


class Seasons(NamedTuple):
    seasons: tuple[Season, ...]
    """The shortest first."""
    multiplicative: bool
    effects: Float[np.ndarray, "season time"]
    """What each adds to the level or, if they multiply it, their factors less 1."""
    precision: Float[np.ndarray, "time"]

    def parts(
        self, values: Float[np.ndarray, "time"], level: Float[np.ndarray, "time"]
    ) -> Float[np.ndarray, "season time"]:
        """What each adds to this level, in the data's units. With it they add up to the fitted mean."""
        parts = self.effects.copy()
        if self.multiplicative:
            parts *= level * np.cumprod(1 + parts[::-1], axis=0)[::-1] / (1 + parts)
        closed = self.precision == 0
        parts[0, closed] = (values - level)[closed]
        return parts


class Adjusted(NamedTuple):
    """A series as `offset + factor * (centre + scale * values)`, but where it is closed."""

    values: Float[np.ndarray, "time"]
    design: Design
    centre: float
    scale: float
    seasons: Seasons | None

    @classmethod
    def of(
        cls,
        model: BaseModel,
        values: Float[np.ndarray, "time"],
        design: Design = PLAIN,
        seasons: Seasons | None = None,
    ) -> "Adjusted":
        """The design's floor is in the data's units."""
        if seasons is not None:
            design = design._replace(precision=seasons.precision)
            values = without_seasons(values, seasons.effects, seasons.multiplicative)[
                design.last_open(len(values))
            ]
        standardised, centre, scale = model.standardise(values, design)
        return cls(standardised, design._replace(floor=design.floor / scale), centre, scale, seasons)

    @property
    def factor(self) -> Float[np.ndarray, "time"]:
        """What the seasons multiply each observation by."""
        if self.seasons is None or not self.seasons.multiplicative:
            return np.ones(len(self.values))
        return np.prod(1 + self.seasons.effects, axis=0)
