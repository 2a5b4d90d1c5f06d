"""The settings that every model has: its limits, and the names of its parameters.

Kept draws come back as `Segments` (`segments.py`).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, fields
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Float

from erratic.basics.scaling import Standardised, shrink
from erratic.errors import InputError
from erratic.models.design import PLAIN, Design
from erratic.models.segments import Segments

SEGMENT_LIMIT = 500


@dataclass(frozen=True, kw_only=True)
class BaseModel(ABC):
    """The limits on a partition, which every model has."""

    min_segments: int = 1
    max_segments: int | None = None
    min_length: int

    name: ClassVar[str]
    """As in `--model` and in a saved fit."""
    segments: ClassVar[type[Segments]]
    has_level: ClassVar[bool] = False
    why_no_filter: ClassVar[str] = ""
    """If the model cannot take one row at a time."""
    keeps_every_value: ClassVar[bool] = False
    """Whether even the runs that filled prices leave are data."""
    is_robust: ClassVar[bool] = False
    """Whether it allows for a change of spacing, a market's nights, and the outliers that bad prices make."""
    shortest: ClassVar[int] = 1
    """The least `min_length`."""
    default_cap: ClassVar[int | None] = None
    """Of the count, where `max_segments` is not given."""
    kernels: ClassVar[tuple[str, ...]] = ("auto",)
    diagnostics: ClassVar[tuple[str, ...]] = ()
    """What its engine adds to the trace's group of that name."""

    def __post_init__(self) -> None:
        faults = self._convert_settings() or self._conflicts()
        if faults:
            raise InputError("\n".join(faults))

    def described(self) -> dict[str, Any]:
        """What a saved fit and a report keep of it."""
        return asdict(self)

    def for_series(self, name: str) -> "BaseModel":
        """The model of a series for which the one of this name was chosen."""
        return self

    def segment_cap(self, n_obs: int) -> int:
        """The largest count that the prior allows a series of this length."""
        return min(n_obs // self.min_length, self.max_segments or self.default_cap or n_obs)

    def standardise(self, values: Float[np.ndarray, "time"], design: Design = PLAIN) -> Standardised:
        """The series in the units that the priors are stated in: by default, over a power of two."""
        shrunk, exponent = shrink(values)
        return Standardised(2 * shrunk, 0.0, float(np.ldexp(1.0, exponent - 1)))

    @property
    @abstractmethod
    def parameters(self) -> dict[str, dict[str, int]]:
        """A segment's parameters in the order of its row, each with its own axis if it is a vector."""

    @property
    def quantities(self) -> dict[str, str]:
        """The columns of `Fit.events` that a report shows, with their words."""
        return {"sd": "standard deviation", "autocorrelation": "autocorrelation", "level": "level"}

    def name_parameters(self, rows: Float[Any, "*batch parameter"]) -> dict[str, Any]:
        """Split NumPy or JAX rows by name."""
        named, first = {}, 0
        for name, axes in self.parameters.items():
            size = math.prod(axes.values())
            named[name] = rows[..., first : first + size].reshape((*rows.shape[:-1], *axes.values()))
            first += size
        return named

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that all of a series' segments share."""
        return ()

    def name_shared(self, shared: Float[Any, "*batch shared"]) -> dict[str, Any]:
        return {name: shared[..., number] for number, name in enumerate(self.shared)}

    def _convert_settings(self) -> list[str]:
        """Turn NumPy scalars into plain ones, and list the settings that are not usable."""
        faults = []
        for field in fields(self):
            value, whole = getattr(self, field.name), field.type not in (float, float | None)
            is_checked = field.type in (int, int | None, float, float | None, bool)
            if (value is None and field.default is None) or not is_checked:
                continue
            if field.type is bool:
                if isinstance(value, bool | np.bool_):
                    object.__setattr__(self, field.name, bool(value))
                else:
                    faults.append(f"{field.name}={value!r} must be True or False.")
                continue
            is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
            if is_number and 0 < value < math.inf:
                object.__setattr__(self, field.name, int(value) if whole else float(value))
            else:
                kind = "whole" if whole else "finite"
                faults.append(f"{field.name}={value!r} must be a {kind} number above 0.")
        return faults

    def _conflicts(self) -> list[str]:
        faults = []
        cap = self.max_segments or self.default_cap
        if cap and self.min_segments > cap:
            faults.append(
                f"min_segments={self.min_segments} is above max_segments={cap}. "
                "Lower the first or raise the second."
            )
        if self.min_length < self.shortest:
            faults.append(f"min_length={self.min_length} must be at least {self.shortest}. Raise it.")
        name, highest = ("max_segments", cap) if cap else ("min_segments", self.min_segments)
        if highest > SEGMENT_LIMIT:
            remedy = "Split the series." if self.default_cap else "Leave it out, for no limit on the count."
            faults.append(f"{name}={highest} is above the limit of {SEGMENT_LIMIT}. {remedy}")
        return faults


@dataclass(frozen=True, kw_only=True)
class ForwardModel(BaseModel):
    """A model that the forward pass fits. All its partitions with one count are equally likely."""

    min_length: int = 3
    expected_changes: float | None = None

    diagnostics: ClassVar[tuple[str, ...]] = ("num_slots", "merge_error", "log_evidence", "log_bayes_factor")
