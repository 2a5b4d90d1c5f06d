"""A column of dates, with their clock times and time zones."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int, Shaped

from erratic.reading.cells import Cells, distinct, matches, spread
from erratic.reading.options import Findings, quote
from erratic.reading.parsing import notations
from erratic.reading.parsing.numbers import all_plain
from erratic.reading.parsing.spellings import read_days, spell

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
_MOST_OFFSETS = 8
NO_OFFSET = np.timedelta64("NaT", "us")
EARLIEST_ISO = np.datetime64("1000", "us")


Stamps = tuple[Shaped[np.ndarray, " row"], Shaped[np.ndarray, " #row"]]
"""Times by the local clock, and how far it is ahead of UTC. NaT where a cell does not tell."""


def is_date(text: str) -> bool:
    """Whether the text is spelled like a date, with or without a time."""
    stamp = re.fullmatch(_STAMP, text, re.DOTALL) if len(text) < 80 else None
    if stamp is None:
        return False
    return spell(stamp["day"]) is not None or bool(stamp["hour"] and re.fullmatch(r"\d{8}", stamp["day"]))


def interval_start(text: str) -> str:
    """The start of an interval such as 09:00-10:00 or 2024-01-01 to 2024-01-07; any other text as it is."""
    if (hours := re.fullmatch(r"(\d\d) - (\d\d)", text)) and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return f"{hours[1]}:00"
    for joint in re.finditer(r" ?[-–—~/] ?| (?:to|bis|au|al) ", text if len(text) < 100 else ""):
        start, end = text[: joint.start()], text[joint.end() :]
        spelled_alike = min(len(start), len(end)) > 3 and _shape(start) == _shape(end)
        # With no spaces round it, the end would be an offset from UTC.
        ends_at_clock = len(joint[0]) > 2 and ":" in start and ":" in end
        if spelled_alike or ends_at_clock or (joint[0] == "/" and re.fullmatch(r"PT?\d+[A-Z]", end)):
            return start
    return text


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", re.sub(r" \(.*\)$", "", text)))


def _starts(text: pa.Array) -> pa.Array:
    """A column's distinct cells, each without a flag or the end of its interval."""
    text = pc.replace_substring_regex(all_plain(text), r"(\d) ?(?:\*+|[(\[][a-z][)\]]| [epr])$", r"\1")
    sample = text.take(spread(len(text), 50)).to_pylist()
    years = [re.fullmatch(r"\d\d(\d\d)[-/–](\d\d)", cell) for cell in sample]
    if len(years) > 1 and all(span and (int(span[2]) - int(span[1])) % 100 == 1 for span in years):
        return pc.utf8_slice_codeunits(text, 0, 4)
    if len({end for cell in sample for end in re.findall(r":\d\d-(\d\d?:\d\d)$", cell)}) > _MOST_OFFSETS:
        return pc.replace_substring_regex(text, r"-\d\d?:\d\d$", "")
    are_intervals = any(interval_start(cell) != cell for cell in sample)
    return pa.array(map(interval_start, text.to_pylist()), text.type) if are_intervals else text


def read_stamps(
    cells: Cells,
    clock: Cells | None,
    notation: str | None,
    dayfirst: bool | None,
    findings: Findings,
    excel: str,
) -> Stamps:
    """Read a date column, and the time of day beside it if there is one."""

    def starts(cells: Cells) -> tuple[pa.Array, Int[np.ndarray, " row"]]:
        written, rows = distinct(cells.text)
        if notation and notations.fits(written[:5].to_pylist(), notation):
            return all_plain(written), rows
        if len(cut := pc.indices_nonzero(pc.not_equal(text := _starts(written), all_plain(written)))):
            whole, start = (quote(own[cut[0].as_py()].as_py()) for own in (written, text))
            findings.note(f"dated each row by the start of its period, as {start} for {whole}.")
        return text, rows

    text, rows = starts(cells)
    notation = notation or notations.notation_of(text, findings)
    notation = excel if notation == "excel" else notation
    if notation is None or notation in notations.COMPACT:
        local, offset = _written(notations.spelled_out(text, notation), dayfirst)
    else:
        local, offset = notations.read_as(text, notation)
    if clock is not None:
        days, (text, rows) = local.astype("datetime64[D]")[rows], starts(clock)
        time, offset = _clock(pc.extract_regex(_with_colons(text), f"^(?:{CLOCK})?$"))
    alike = len(np.unique(offset)) == 1
    return local[rows] if clock is None else days + time[rows], offset.ravel()[:1] if alike else offset[rows]


def all_iso(text: pa.Array) -> Shaped[np.ndarray, " row"] | None:
    """The common case, left to Arrow, which gives up at any other spelling or a day the calendar lacks."""
    try:
        local = text.cast(pa.timestamp("us")).to_numpy()
    except pa.ArrowInvalid:
        return None
    return local if local.min() >= EARLIEST_ISO else None


def _with_colons(text: pa.Array) -> pa.Array:
    """Times written as 9, 930 or 93000, which is how a number keeps 09:30:00."""
    if matches(text, r"\d*").all():
        longest = pc.max(pc.utf8_length(text)).as_py()
        text = pc.utf8_rpad(pc.utf8_lpad(text, longest + longest % 2, "0"), 6, "0")
        return pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
    return pc.replace_substring_regex(text, r":(\d)\b", r":0\1")


def _written(text: pa.Array, dayfirst: bool | None) -> Stamps:
    parts = pc.extract_regex(text, f"(?s)^{_STAMP}$")
    days, rows = distinct(notations.spelled_out(parts.field("day"), "yyyymmdd"))
    time, offset = _clock(parts)
    return read_days(days.to_pylist(), dayfirst)[rows] + time, offset


def _clock(parts: pa.StructArray) -> Stamps:
    """Time since midnight and offset from UTC, from the groups of `CLOCK`."""
    hour, minute, second = (
        pc.cast(pc.utf8_lpad(pc.replace_substring(parts.field(name), ",", "."), 1, "0"), "float64").to_numpy()
        for name in ("hour", "minute", "second")
    )
    morning = matches(parts.field("meridiem"), "[Aa].*") | matches(parts.field("half"), "오전|上午|午前")
    afternoon = matches(parts.field("meridiem"), "[Pp].*") | matches(parts.field("half"), "오후|下午|午後")
    valid = parts.is_valid().to_numpy(zero_copy_only=False) & (hour <= 24) & (minute < 60) & (second < 61)
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    time = np.round((hour * 3600 + minute * 60 + second) * 1e6).astype("timedelta64[us]")
    zones, rows = distinct(parts.field("zone"))
    offsets = np.array([_offset(zone) for zone in zones.to_pylist()], "timedelta64[us]")
    return np.where(valid, time, NO_OFFSET), offsets[rows]


def _offset(zone: str) -> np.timedelta64:
    if written := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        minutes = 60 * int(written[2]) + int(written[3] or 0)
        return np.timedelta64(-minutes if written[1] == "-" else minutes, "m")
    return np.timedelta64(_ZONE_HOURS[zone], "h") if zone in _ZONE_HOURS else NO_OFFSET
