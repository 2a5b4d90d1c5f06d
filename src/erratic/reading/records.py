"""A series in a table, and a series once read."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, Shaped


@dataclass(frozen=True)
class Series:
    """One series as read, in order of time."""

    name: str
    values: Float[np.ndarray, " time"]
    times: Shaped[np.ndarray, " time"] | None
    named_by: str
    """Where the name comes from: "file", "ticker" or "heading"."""


@dataclass(frozen=True)
class Source:
    """Where in the table a series is."""

    name: str
    named_by: str
    column: int
    rows: Int[np.ndarray, " row"]
