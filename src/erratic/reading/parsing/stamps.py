"""Dates written with their clock times and time zones."""

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Shaped

from erratic.data.dates.spellings import read_days, spell

CLOCK = (
    r"(?P<half>오전|오후|上午|下午|午前|午後)? ?(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<meridiem>[AaPp]\.?[Mm]\.?)? ?"
    r"(?P<zone>(?:GMT|UTC)? ?[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4}|[A-Za-z]+/[A-Za-z_]+)?"
)
_STAMP = rf"(?P<day>.*?)(?:[T ,_]+{CLOCK}(?: \([^()]*\))?)?"
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9},
    **{"EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "KST": 9, "HKT": 8},
}
_ONES = str.maketrans("023456789", "1" * 9)
NO_OFFSET = np.timedelta64("NaT", "us")

Stamps = tuple[Shaped[np.ndarray, " row"], Shaped[np.ndarray, " #row"]]
"""Times by the local clock, and how far it is ahead of UTC. NaT where a cell does not tell."""


def is_date(text: str) -> bool:
    """Whether the text is spelled like a date, with or without a time."""
    return _is_shaped_like_a_date(text.translate(_ONES))


@lru_cache(maxsize=1024)
def _is_shaped_like_a_date(text: str) -> bool:
    stamp = re.fullmatch(_STAMP, text, re.DOTALL) if len(text) < 80 else None
    if stamp is None:
        return False
    return spell(stamp["day"]) is not None or bool(stamp["hour"] and re.fullmatch(r"\d{8}", stamp["day"]))


def interval_start(text: str) -> str:
    """The start of an interval such as 09:00-10:00 or 2024-01-01 to 2024-01-07; any other text as it is."""
    if (hours := re.fullmatch(r"(\d\d) - (\d\d)", text)) and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return f"{hours[1]}:00"
    bare = re.sub(r" \([A-Z/]+\)", "", text if len(text) < 100 else "")
    for joint in re.finditer(r" ?[-–—~/] ?| (?:to|bis|au|al) ", bare):
        start, end = bare[: joint.start()], bare[joint.end() :]
        spelled_alike = min(len(start), len(end)) > max(3, len(bare) / 4) and shape(start) == shape(end)
        # With no spaces round it, the end would be an offset from UTC.
        ends_at_clock = len(joint[0]) > 2 and ":" in start and re.fullmatch(CLOCK, end)
        if spelled_alike or ends_at_clock or (joint[0] == "/" and re.fullmatch(r"PT?\d+[A-Z]", end)):
            return start
    return text


def shape(text: str) -> str:
    """The pattern of a text's numbers, words and marks."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text))


def read_written(text: pa.Array, dayfirst: bool | None) -> Stamps:
    """Dates in any spelling, each with or without a time."""
    parts = pc.extract_regex(text, f"(?s)^{_STAMP}$")
    days = pc.replace_substring_regex(parts.field("day"), r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    days = days.dictionary_encode()
    time, offset = _clock(parts)
    return read_days(days.dictionary.to_pylist(), dayfirst)[days.indices] + time, offset


def read_clock(text: pa.Array) -> Stamps:
    """Times of day, which may be written as 9, 930 or 93000: that is how a number keeps 09:30:00."""
    if pc.all(pc.match_substring_regex(text, r"^\d*$")).as_py():
        longest = pc.max(pc.utf8_length(text)).as_py()
        text = pc.utf8_rpad(pc.utf8_lpad(text, longest + longest % 2, "0"), 6, "0")
        text = pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
    return _clock(pc.extract_regex(pc.replace_substring_regex(text, r":(\d)\b", r":0\1"), f"^(?:{CLOCK})?$"))


def _clock(parts: pa.StructArray) -> Stamps:
    """Time since midnight and offset from UTC, from the groups of `CLOCK`."""
    digits = (pc.replace_substring(parts.field(name), ",", ".") for name in ("hour", "minute", "second"))
    hour, minute, second = (pc.utf8_lpad(part, 1, "0").cast("float64").to_numpy() for part in digits)
    half = pc.if_else(pc.equal(parts.field("half"), ""), parts.field("meridiem"), parts.field("half"))
    morning, afternoon = (np.array(pc.match_substring_regex(half, p)) for p in ("[Aa전上前]", "[Pp후下後]"))
    valid = parts.is_valid().to_numpy(zero_copy_only=False) & (hour <= 24) & (minute < 60) & (second < 61)
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    time = np.round((hour * 3600 + minute * 60 + second) * 1e6).astype("timedelta64[us]")
    zones = parts.field("zone").dictionary_encode()
    offsets = np.array([_offset(zone) for zone in zones.dictionary.to_pylist()], "timedelta64[us]")
    return np.where(valid, time, NO_OFFSET), offsets[zones.indices]


def _offset(zone: str) -> np.timedelta64:
    if written := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        minutes = 60 * int(written[2]) + int(written[3] or 0)
        return np.timedelta64(-minutes if written[1] == "-" else minutes, "m")
    return np.timedelta64(_ZONE_HOURS[zone], "h") if zone in _ZONE_HOURS else NO_OFFSET
