"""The custom model, as the user sets it and as a fit keeps it."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from jaxtyping import Float

from erratic.basics.scaling import Standardised
from erratic.models.custom.segments import CustomSegments, element_labels
from erratic.models.design import PLAIN, Design
from erratic.models.interface import ForwardModel

LAGS = "lags"
"""The argument in which the function gets them."""


@dataclass(frozen=True)
class CustomModel(ForwardModel):
    """Change points for any NumPyro model of one segment's observations.

    Args:
        segment: A NumPyro model. Its first argument is a segment's observations, in their own units. Any
            others are `lags`, or name columns of the `covariates` given to `fit`. Given those and the
            parameters, each observation must have a likelihood of its own.
        min_segments: The smallest number of segments.
        max_segments: The largest number of segments, up to 500. There is no limit if it is not given.
        min_length: The fewest observations in a segment.
        expected_changes: The prior mean of the number of changes. It is learned from the series if not given.
        lags: Pass `segment` this many earlier values for each observation, as the matrix `lags`, whose column
            0 is the latest. The series' first observations, which lack them, are taken as given.

    Example:
        >>> def segment(x):
        ...     rate = numpyro.sample("rate", dist.Gamma(2.0, 3.0))
        ...     numpyro.sample("x", dist.Poisson(rate), obs=x)
        >>> model = CustomModel(segment)
    """

    segment: Callable[..., Any] | None
    lags: int | None = field(default=None, kw_only=True)

    name = "custom"
    has_level = True
    why_no_filter = "a CustomModel draws its parameters with the whole series in hand"
    keeps_every_value = True
    segments = CustomSegments
    shortest = 2

    def standardise(self, values: Float[np.ndarray, "time"], design: Design = PLAIN) -> Standardised:
        return Standardised(values, 0.0, 1.0)

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        """They are known once the function has been traced."""
        return {}

    def _conflicts(self) -> list[str]:
        faults = super()._conflicts()
        if not (callable(self.segment) or isinstance(self, TracedModel)):
            faults.append(
                f"segment={self.segment!r} must be a function: a NumPyro model of one segment's observations."
            )
        return faults


@dataclass(frozen=True, kw_only=True)
class TracedModel(CustomModel):
    """What a fit knows of the function. In a loaded fit that is all, and `segment` is None."""

    segment: Callable[..., Any] | None = field(default=None, repr=False, compare=False)
    function: str
    """Its name."""
    fingerprint: str
    """Of what it computes, with every value that it closes over."""
    sites: dict[str, list[int]]
    """The shape of each latent and deterministic site that has one value for a whole segment."""
    along: list[str]
    """The deterministic sites that have a value for each observation."""
    covariates: list[str]

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        return {
            name: {f"{name}_dim_{axis}": size for axis, size in enumerate(shape)}
            for name, shape in self.sites.items()
        }

    @property
    def quantities(self) -> dict[str, str]:
        return {label: label for name, shape in self.sites.items() for label in element_labels(name, shape)}

    def described(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self) if own.name != "segment"}
