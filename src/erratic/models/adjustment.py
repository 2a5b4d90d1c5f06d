"""The way between a series' values and those that its model sees."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from erratic.models.design import PLAIN, Design
from erratic.models.interface import BaseModel

HOLIDAYS = "holidays"
FARTHEST = 1e12
"""In the first fit's units: an added value is held at this, to keep the recursions in range."""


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

    def parts(
        self,
        values: Float[np.ndarray, "time"],
        level: Float[np.ndarray, "time"],
        closed: Bool[np.ndarray, "time"],
    ) -> Float[np.ndarray, "season time"]:
        """What each adds to this level, in the data's units. With it they add up to the fitted mean."""
        parts = self.effects.copy()
        if self.multiplicative:
            parts *= level * np.cumprod(1 + parts[::-1], axis=0)[::-1] / (1 + parts)
        parts[0, closed] += (values - level - parts.sum(axis=0))[closed]
        return parts


def without_seasons(
    values: Float[np.ndarray, "time"], effects: Float[np.ndarray, "season time"], multiplicative: bool
) -> Float[np.ndarray, "time"]:
    return values / np.prod(1 + effects, axis=0) if multiplicative else values - effects.sum(axis=0)


class Transform(NamedTuple):
    """Angles are unwrapped and totals divided before any seasons are taken out. Logarithms come after."""

    logs: bool = False
    shift: float = 0.0
    """Added first, to counts that have zeros."""
    are_counts: bool = False
    """Whether the logarithms' variance is inverse to the level, as the design's precision then has it."""
    circle: tuple[float, float] | None = None
    """The lowest angle, and a whole turn."""
    offset: Float[np.ndarray, "time"] | None = None
    """The whole turns that unwrap each angle."""
    divisor: Float[np.ndarray, "time"] | None = None
    """The number of the latest steps that each total covers."""
    ranked_by: tuple[str, ...] = ()
    """The seasons that make the design's strata."""

    def before_seasons(self, values: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
        values = values if self.offset is None else values + self.offset
        return values if self.divisor is None else values / self.divisor


class Adjusted(NamedTuple):
    """A series as its model sees it. With the transform and the seasons, it is `centre + scale * values`."""

    model: BaseModel
    values: Float[np.ndarray, "time"]
    design: Design
    centre: float
    scale: float
    seasons: Seasons | None
    transform: Transform
    observed: Float[np.ndarray, "time"]

    @classmethod
    def of(
        cls,
        model: BaseModel,
        observed: Float[np.ndarray, "time"],
        design: Design = PLAIN,
        seasons: Seasons | None = None,
        transform: Transform | None = None,
    ) -> "Adjusted":
        """The design's floor is in the units of `centre`."""
        transform = transform or Transform()
        values = transform.before_seasons(observed)
        if seasons is not None:
            values = without_seasons(values, seasons.effects, seasons.multiplicative)
            values = values[design.last_open(len(values))]
        if transform.logs:
            # Only an added value can have no logarithm. It counts as half the least that was seen.
            values = values + transform.shift
            values = np.log(np.where(values > 0, values, values[: design.num_seen].min() / 2))
        seen, centre, scale = model.standardise(values[: design.num_seen], design.seen())
        values = np.r_[seen, (values[len(seen) :] - centre).clip(-FARTHEST * scale, FARTHEST * scale) / scale]
        design = design._replace(floor=design.floor / scale)
        return cls(model, values, design, centre, scale, seasons, transform, observed)

    @property
    def description(self) -> str:
        """As `Fit.summary` gives it."""
        logs, circle, divisor = self.transform.logs, self.transform.circle, self.transform.divisor
        form = "logs" if logs else "angles" if circle else "" if divisor is None else "rates"
        return self.model.name + f" on {form}" * bool(form) + " by season" * (self.design.strata is not None)

    @property
    def is_open(self) -> Bool[np.ndarray, "time"]:
        return self.design.precision_of(len(self.values)) > 0

    @property
    def factor(self) -> Float[np.ndarray, "time"]:
        """What each observation was divided by."""
        factor = np.ones(len(self.values)) if self.transform.divisor is None else self.transform.divisor
        is_multiplied = self.seasons is not None and self.seasons.multiplicative
        return (
            factor * np.prod(1 + self.seasons.effects, axis=0) if self.seasons and is_multiplied else factor
        )

    @property
    def log_units(self) -> Float[np.ndarray, "time"]:
        """Of the change in each observation for a unit of `values`."""
        return np.log(self.factor) + np.log(self.scale) + self.log_stretch(self.values)

    def log_stretch(self, level: Float[np.ndarray, "*batch"]) -> Float[np.ndarray, "*batch"]:
        """What logarithms add to the log of `scale` at these levels."""
        return self.centre + self.scale * level if self.transform.logs else np.zeros(np.shape(level))

    def log_noise_unit(self, level: Float[np.ndarray, "*batch"]) -> Float[np.ndarray, "*batch"]:
        """Of a standard deviation of 1 at these levels, in the data's units."""
        return (
            np.log(self.scale) + self.log_stretch(level) - self.transform.are_counts * self.scale * level / 2
        )

    def restored(self, level: Float[np.ndarray, "*batch"]) -> Float[np.ndarray, "*batch"]:
        """In the data's units, with the seasons out and any angles still unwrapped."""
        level = self.centre + self.scale * level
        return np.exp(level.clip(max=700)) - self.transform.shift if self.transform.logs else level

    def shown(
        self, level: Float[np.ndarray, "*batch"], median: Float[np.ndarray, "#*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        """Restored, on the turn that puts the `median` among the angles, and negative only if data are."""
        level = self.restored(level)
        if self.transform.circle is None:
            return level.clip(min=0) if self.observed.min() >= 0 else level
        lowest, turn = self.transform.circle
        return level - turn * np.floor((self.restored(median) - lowest) / turn)
