"""The settings that every model has: its limits, its prior on partitions, and the names of its parameters.

They know nothing of JAX. `registry.py` joins them to one series for the sampler, and kept draws come back as
`Segments` (`segments.py`).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, fields
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Float, Int
from scipy.special import gammaln

from erratic.errors import InputError
from erratic.models.design import PLAIN, Design
from erratic.models.segments import Segments
from erratic.scaling import Standardised, shrink

DEFAULT_SEGMENT_CAP = 60
SEGMENT_LIMIT = 500
SMALLEST_CAPACITY = 8192
TYPICAL_COUNT = 4
LIBRARY_CELLS = 2048
"""A table that comes from a library is made dense first, so it has fewer cells."""


def time_capacity(n_obs: int) -> int:
    """The padded length: a power of two, so that few lengths ever need compiling."""
    return max(SMALLEST_CAPACITY, 1 << (n_obs - 1).bit_length())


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
    keeps_every_value: ClassVar[bool] = False
    """Whether even the runs that filled prices leave are data."""
    shortest: ClassVar[int] = 1
    """The least `min_length`."""
    kernels: ClassVar[tuple[str, ...]] = ("auto",)
    jagged_length: ClassVar[int] = 40
    """Below this length, a segment's evidence can change by several nats when an end moves by one place."""
    max_cells: ClassVar[int] = 4096
    """Of its grid, for any length."""
    diagnostics: ClassVar[tuple[str, ...]] = ()
    """The names in its `LikelihoodCheck`."""

    def __post_init__(self) -> None:
        faults = self._convert_settings() or self._conflicts()
        if faults:
            raise InputError("\n".join(faults))

    def described(self) -> dict[str, Any]:
        """What a saved fit and a report keep of it."""
        return asdict(self)

    def segment_cap(self, n_obs: int) -> int:
        """The largest count that the prior allows a series of this length."""
        return min(n_obs // self.min_length, self.max_segments or DEFAULT_SEGMENT_CAP)

    @property
    def num_slots(self) -> int:
        """The padded length of every segment axis: above `max_segments`, so that a birth always has room."""
        return max(64, 1 << (self.max_segments or 0).bit_length())

    # The prior of a partition is a weight for its count times a weight for each of its cuts.

    @abstractmethod
    def log_count_weight(self, n_obs: int) -> Float[np.ndarray, "count"]:
        """For 0, 1, ..., `segment_cap` segments."""

    @abstractmethod
    def log_cut_weight(
        self, n_obs: int, start: Int[np.ndarray, "*batch"], remaining: Int[np.ndarray, "*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        """For the end of a segment that begins at `start` and has `remaining` segments after it."""

    @abstractmethod
    def log_cut_cost(
        self, n_obs: int, place: Int[np.ndarray, "place"], count: float = TYPICAL_COUNT
    ) -> Float[np.ndarray, "place"]:
        """Roughly what one more cut does to the log prior of a partition with about this count."""

    def standardise(self, values: Float[np.ndarray, "time"], design: Design = PLAIN) -> Standardised:
        """The series in the units that the priors are stated in: by default, over a power of two."""
        shrunk, exponent = shrink(values)
        return Standardised(2 * shrunk, 0.0, float(np.ldexp(1.0, exponent - 1)))

    @abstractmethod
    def table_width(self, series: Float[np.ndarray, "time"]) -> int:
        """About how many numbers a run holds for each observation."""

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
        """Those parameters, from the coordinates that the chains move in."""
        return {}

    def _convert_settings(self) -> list[str]:
        """Turn NumPy scalars into plain ones, and list the settings that are not usable."""
        faults = []
        for field in fields(self):
            value, whole = getattr(self, field.name), field.type is not float
            if (value is None and field.default is None) or field.type not in (int, int | None, float, bool):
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
        cap = self.max_segments or DEFAULT_SEGMENT_CAP
        if self.min_segments > cap:
            faults.append(
                f"min_segments={self.min_segments} is above max_segments={cap}. "
                "Lower the first or raise the second."
            )
        if self.min_length < self.shortest:
            faults.append(f"min_length={self.min_length} must be at least {self.shortest}. Raise it.")
        if cap > SEGMENT_LIMIT:
            faults.append(f"max_segments={cap} is above the limit of {SEGMENT_LIMIT}. Split the series.")
        return faults


def count_ratio(count: Any) -> Any:
    """P(count + 1 segments) / P(count). It falls, or else many cuts would make one more ever cheaper."""
    return 25 / (count**2 + 49)


@dataclass(frozen=True, kw_only=True)
class UniformCutsModel(BaseModel):
    """Few segments are likelier than many, and all the partitions with one count are equally likely."""

    min_length: int = 10

    def log_count_weight(self, n_obs: int) -> Float[np.ndarray, "count"]:
        """The count's probability, shared evenly among its partitions."""
        count = np.maximum(np.arange(self.segment_cap(n_obs) + 1), 1)
        log_probability = np.cumsum(np.log(count_ratio(count - 1)))
        log_probability -= np.logaddexp.reduce(log_probability[self.min_segments :])
        slack = n_obs - count * self.min_length
        return log_probability - (gammaln(slack + count) - gammaln(count) - gammaln(slack + 1))

    def log_cut_weight(
        self, n_obs: int, start: Int[np.ndarray, "*batch"], remaining: Int[np.ndarray, "*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        return np.zeros(np.broadcast_shapes(start.shape, remaining.shape))

    def log_cut_cost(
        self, n_obs: int, place: Int[np.ndarray, "place"], count: float = TYPICAL_COUNT
    ) -> Float[np.ndarray, "place"]:
        return np.full(place.shape, np.log(count * count_ratio(count) / n_obs))
