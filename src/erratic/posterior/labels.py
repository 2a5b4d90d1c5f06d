"""A pandas index as an array and a JSON description, so that it comes back from a file unchanged."""

import contextlib
import datetime
import os
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Shaped

from erratic.data.columns import plain_name
from erratic.data.timeline import in_utc
from erratic.data.zones import zones_with_offsets


def encode_index(index: pd.Index) -> tuple[Shaped[np.ndarray, "row"], dict[str, Any]]:
    """Dates and durations become whole ticks, numbers stay numbers, and any other label becomes text."""
    description: dict[str, Any] = {"name": encode_title(index.name)}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        description |= {"kind": "duration", "unit": index.unit, "freq": index.freqstr}
        if isinstance(index, pd.DatetimeIndex):
            index, zone = _in_named_zone(index)
            description |= {"kind": "date", "tz": zone}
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


def _in_named_zone(index: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, str | None]:
    """The index, and a name for its zone under which any machine shows the same dates and times."""
    if index.tz is None:
        return index, None
    clock = index.tz_localize(None)
    for name in _zone_names(index, clock):
        with contextlib.suppress(ValueError, KeyError, TypeError, OSError):
            if index.tz_convert(name).tz_localize(None).equals(clock):
                return index, name
    # No zone has these rules. The local clock will do, unless it goes back among the rows.
    return (clock, None) if clock.is_unique and clock.is_monotonic_increasing else (index, "UTC")


def _zone_names(index: pd.DatetimeIndex, clock: pd.DatetimeIndex) -> Iterator[str]:
    """Likely names, best first. `tzlocal()` has none of its own, and a fixed offset may call itself "CET"."""
    # Arrow names the zones of zoneinfo, pytz and dateutil alike.
    with contextlib.suppress(pa.ArrowException, AttributeError, ValueError, KeyError, TypeError):
        yield pa.timestamp("s", tz=index.tz).tz.rpartition("zoneinfo/")[2]
    if not index.empty:
        offsets = in_utc(clock) - in_utc(index)
        zones = [zone.key for zone in zones_with_offsets(in_utc(index), offsets)]
        machine = os.environ.get("TZ") or Path("/etc/localtime").resolve().as_posix()
        yield from (name for name in zones if machine.endswith(name))
        yield str(datetime.timezone(pd.Timedelta(offsets[0])))
        yield from zones
