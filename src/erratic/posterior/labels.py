"""A pandas index as an array and a JSON description, so that it comes back from a file unchanged."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Shaped

from erratic.data.columns import plain_name


def encode_index(index: pd.Index) -> tuple[Shaped[np.ndarray, "row"], dict[str, Any]]:
    """Dates and durations become whole ticks, numbers stay numbers, and any other label becomes text."""
    description: dict[str, Any] = {"name": encode_title(index.name)}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        description |= {"kind": "duration", "unit": index.unit, "freq": index.freqstr}
        if isinstance(index, pd.DatetimeIndex):
            description |= {"kind": "date", "tz": _zone_name(index)}
        return index.asi8, description
    if index.dtype.kind in "iuf" and not index.hasnans:
        return np.asarray(index), description | {"kind": "number"}
    return storable_text(index), description | {"kind": "text"}


def decode_index(values: Shaped[np.ndarray, "row"], description: dict[str, Any]) -> pd.Index:
    """The inverse of `encode_index`."""
    kind, name = description["kind"], description["name"]
    if kind == "number":
        return pd.Index(values, name=name)
    if kind == "text":
        return pd.Index(values.tolist(), name=name)
    dtype = f"{'datetime64' if kind == 'date' else 'timedelta64'}[{description['unit']}]"
    index = pd.Index(values.astype(dtype), name=name)
    if description.get("tz"):
        index = index.tz_localize("UTC").tz_convert(description["tz"])
    # The name of a custom calendar does not hold its holidays.
    with contextlib.suppress(ValueError):
        index = type(index)(index, freq=description["freq"])
    return index


def encode_title(title: Hashable) -> str | float | None:
    """The name of an axis, as JSON can hold it."""
    return None if title is None else plain_name(title)


def storable_text(labels: Any) -> Shaped[np.ndarray, "label"]:
    """Labels as text, with an escape for the null character, which HDF5 refuses."""
    return np.array([str(plain_name(label)).replace("\0", "\\0") for label in labels], dtype=object)


def _zone_name(index: pd.DatetimeIndex) -> str | None:
    if index.tz is None:
        return None
    # Arrow names the zones of zoneinfo, pytz and dateutil alike.
    with contextlib.suppress(pa.ArrowException, ValueError, KeyError, TypeError):
        name = pa.timestamp("s", tz=index.tz).tz.rpartition("zoneinfo/")[2]
        index[:1].tz_convert(name)
        return name
    return "UTC"
