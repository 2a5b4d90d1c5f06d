"""Finding a time zone from what its clock showed."""

import datetime
import zoneinfo
from collections.abc import Iterator
from functools import cache

import numpy as np
from jaxtyping import Shaped

_PROBED_CHANGES = 6


def zones_with_offsets(
    utc: Shaped[np.ndarray, "time"], offsets: Shaped[np.ndarray, "time"]
) -> Iterator[zoneinfo.ZoneInfo]:
    """The zones that are so far ahead of UTC at both ends, and on each side of the latest clock changes."""
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])[-_PROBED_CHANGES:]
    rows = np.r_[-1, changes, changes + 1, 0]
    instants = [time.replace(tzinfo=datetime.UTC) for time in utc[rows].astype("datetime64[s]").tolist()]
    probes = list(zip(instants, offsets[rows].astype("timedelta64[s]").tolist(), strict=True))
    for zone in _named_zones():
        if all(instant.astimezone(zone).utcoffset() == offset for instant, offset in probes):
            yield zone


def in_repeated_hour(times: Shaped[np.ndarray, "time"]) -> bool:
    """Whether the clock of some zone showed each of these times twice, as summer time ended."""
    shown = times.astype("datetime64[s]").tolist()
    return any(
        all(zone.utcoffset(time) > zone.utcoffset(time.replace(fold=1)) for time in shown)  # type: ignore[operator]
        for zone in _named_zones()
    )


@cache
def _named_zones() -> list[zoneinfo.ZoneInfo]:
    # Names with no region include "localtime", which means another zone on another machine.
    return [zoneinfo.ZoneInfo(name) for name in sorted(zoneinfo.available_timezones()) if "/" in name]
