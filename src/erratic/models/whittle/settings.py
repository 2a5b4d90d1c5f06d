"""The model's settings."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from erratic.errors import InputError

DEFAULT_SEGMENT_CAP = 60
SEGMENT_LIMIT = 500
BASIS_LIMIT = 30


@dataclass(frozen=True, kw_only=True)
class Model:
    """The priors of the piecewise-stationary spectral model.

    Args:
        min_segments: The smallest number of segments.
        max_segments: The largest number of segments; 60 if not given. A series that is too short for
            that many gets as many as it can hold.
        min_length: The fewest observations in a segment.
        num_basis: The number of cosines in each segment's log spectrum.
        intercept_variance: The prior variance of the log spectrum's mean level.
        tau2_max: The upper end of the uniform prior on the coefficients' variance.
    """

    min_segments: int = 1
    max_segments: int | None = None
    min_length: int = 40
    num_basis: int = 7
    intercept_variance: float = 100.0
    tau2_max: float = 1e4

    def __post_init__(self) -> None:
        faults = self._convert_numbers() or self._conflicts()
        if faults:
            raise InputError("\n".join(faults))

    def segment_cap(self, n_obs: int) -> int:
        """The largest count that the prior allows a series of this length."""
        return min(n_obs // self.min_length, self.max_segments or DEFAULT_SEGMENT_CAP)

    def _convert_numbers(self) -> list[str]:
        """Turn NumPy scalars into plain numbers, and list the settings that are not usable numbers."""
        faults = []
        for name, value in vars(self).copy().items():
            if name == "max_segments" and value is None:
                continue
            whole = name not in ("intercept_variance", "tau2_max")
            is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
            if is_number and 0 < value < math.inf:
                object.__setattr__(self, name, int(value) if whole else float(value))
            else:
                faults.append(f"{name}={value!r} must be a {'whole' if whole else 'finite'} number above 0.")
        return faults

    def _conflicts(self) -> list[str]:
        faults = []
        cap = self.max_segments or DEFAULT_SEGMENT_CAP
        if self.min_segments > cap:
            faults.append(
                f"min_segments={self.min_segments} is above max_segments={cap}. "
                "Lower the first or raise the second."
            )
        if cap > SEGMENT_LIMIT:
            faults.append(f"max_segments={cap} is above the limit of {SEGMENT_LIMIT}. Split the series.")
        if self.num_basis > BASIS_LIMIT:
            faults.append(f"num_basis={self.num_basis} is above the limit of {BASIS_LIMIT}. Lower it.")
        if self.min_length <= self.num_basis:
            faults.append(
                f"min_length={self.min_length} must be above num_basis={self.num_basis}, or a segment has "
                "fewer observations than parameters. Raise the first or lower the second."
            )
        return faults
