"""A column of dates or times: clock times, time zones, and dates written as one number."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Shaped

from erratic.reading.cells import Cells, matches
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
_NO_TIME = np.datetime64("NaT", "us")
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "us")
_YEAR, _MONTH, _DAY = r"(1[6-9]\d\d|2[0-2]\d\d)", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"

# A form's name: what most of its cells match, and how any cell of that length is spelled out.
_COMPACT = {
    "yyyymmdd": (_YEAR + _MONTH + _DAY, r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3"),
    "yyyymmddhhmm": (
        _YEAR + _MONTH + _DAY + r"[ T]?[0-2]\d[0-5]\d(\d\d)?",
        r"(\d{4})(\d\d)(\d\d)[ T]?(\d\d)(\d\d)(\d\d)?",
        r"\1-\2-\3 \4:\5:\6",
    ),
    "yyyymm": (_YEAR + _MONTH, r"(\d{4})(\d\d)", r"\1-\2-01"),
    "yyyy": (_YEAR, r"(\d{4})", r"\1-01-01"),
    "ddmmyyyy": (r"[0-3]?\d[0-3]\d" + _YEAR, r"(\d\d?)(\d\d)(\d{4})", r"\1/\2/\3"),
    "yymmdd": (r"\d\d[0-3]\d\d\d", r"(\d\d)(\d\d)(\d\d)", r"\1/\2/\3"),
}
_COUNTED = {"serial": r"(?:[1-7]\d|[3-9])\d{3}(?:[.,]\d+)?", "epoch": r"-?\d{9,19}(?:\.\d+)?|\d\.\d+e\+?\d\d"}


@dataclass(frozen=True)
class Stamps:
    """Times by the local clock; NaT where a cell is empty or unreadable."""

    local: Shaped[np.ndarray, " row"]
    offset: Shaped[np.ndarray, " row"]
    """How far the local clock is ahead of UTC; NaT where the file does not say."""


def is_date(text: str) -> bool:
    """Whether the text is spelled like a date, with or without a time."""
    stamp = re.fullmatch(_STAMP, text, re.DOTALL) if len(text) < 80 else None
    if stamp is None:
        return False
    return spell(stamp["day"]) is not None or bool(stamp["hour"] and re.fullmatch(r"\d{8}", stamp["day"]))


def numeric_form(sample: list[str]) -> str | None:
    """The way of writing a date as one number that fits nearly all of a sample."""
    sample = [text.removesuffix(".0") for text in sample]
    patterns = {form: pattern for form, (pattern, _, _) in _COMPACT.items()} | _COUNTED
    for form, pattern in patterns.items():
        misfits = sum(re.fullmatch(pattern, text) is None for text in sample)
        if sample and misfits <= max(len(sample) // 10, len(sample) > 2):
            return form
    return None


def read_stamps(cells: Cells, *, dayfirst: bool | None, clock: Cells | None = None) -> Stamps:
    """Read a date column, and the time of day beside it if there is one."""
    form = numeric_form(cells.sample(200))
    text = all_plain(cells.text)
    if form in _COUNTED:
        stamps = _counted(text, form)
    else:
        if form:
            text = _spelled_out(pc.replace_substring_regex(text, r"\.0$", ""), form)
        stamps = _written(text, dayfirst)
    if clock is None:
        return stamps
    # Exports that write 09:30:00 as 093000 often drop the zeros in front.
    text = all_plain(clock.text)
    if matches(text, r"\d*").all():
        digits = 4 if pc.max(pc.utf8_length(text)).as_py() <= 4 else 6
        text = pc.utf8_rpad(pc.utf8_lpad(text, digits, "0"), 6, "0")
        text = pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
    parts = pc.extract_regex(text, f"^(?:{CLOCK})?$")
    time, offset = _clock(parts)
    return Stamps(stamps.local.astype("datetime64[D]") + time, offset)


def _spelled_out(text: pa.Array, form: str) -> pa.Array:
    _, groups, spelling = _COMPACT[form]
    return pc.utf8_rtrim(pc.replace_substring_regex(text, f"^{groups}$", spelling), ":")


def _counted(text: pa.Array, form: str) -> Stamps:
    """Spreadsheet serial numbers count days; Unix times count seconds or a thousandth part, in UTC."""
    valid = matches(text, r"-?\d{1,19}(?:[.,]\d+)?(?:e\+?\d\d)?")
    counts = np.full(len(text), np.nan)
    counts[valid] = pc.cast(pc.replace_substring(text.filter(valid), ",", "."), pa.float64()).to_numpy()
    offset: np.timedelta64
    if form == "serial":
        origin, micros, offset = _SERIAL_ORIGIN, np.round(counts * 86_400) * 1e6, np.timedelta64("NaT", "us")
        valid &= (counts > 60) & (counts < 110_000)
    else:
        # An exchange may change its unit within a file; recent times show theirs by their size.
        size = np.abs(counts) if np.nanmin(counts) >= 1e9 else np.nanmedian(np.abs(counts))
        micros = counts * np.select([size < 1e11, size < 1e14, size < 1e17], [1e6, 1e3, 1.0], 1e-3)
        origin, offset = np.datetime64(0, "us"), np.timedelta64(0, "us")
        valid &= np.abs(micros) < 1e16
    local = origin + np.where(valid, micros, 0).round().astype("timedelta64[us]")
    return Stamps(np.where(valid, local, _NO_TIME), np.full(len(text), offset))


def _written(text: pa.Array, dayfirst: bool | None) -> Stamps:
    if matches(text, r"[1-9]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?").all():
        try:
            local = pc.cast(text, pa.timestamp("us")).to_numpy()
            return Stamps(local, np.full(len(text), np.timedelta64("NaT", "us")))
        except pa.ArrowInvalid:
            pass  # A day that the calendar lacks: the general reading finds which.
    distinct = pc.dictionary_encode(text)
    parts = pc.extract_regex(distinct.dictionary, f"(?s)^{_STAMP}$")
    days = pc.dictionary_encode(_spelled_out(parts.field("day"), "yyyymmdd"))
    midnight = read_days(days.dictionary.to_pylist(), dayfirst)[days.indices.to_numpy()]
    time, offset = _clock(parts)
    rows = distinct.indices.to_numpy()
    return Stamps((midnight + time)[rows], offset[rows])


def _clock(parts: pa.StructArray) -> tuple[np.ndarray, np.ndarray]:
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
    zones = pc.dictionary_encode(parts.field("zone"))
    offsets = np.array([_offset(zone) for zone in zones.dictionary.to_pylist()], "timedelta64[us]")
    return np.where(valid, time, np.timedelta64("NaT", "us")), offsets[zones.indices.to_numpy()]


def _offset(zone: str) -> np.timedelta64:
    if written := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        minutes = 60 * int(written[2]) + int(written[3] or 0)
        return np.timedelta64(-minutes if written[1] == "-" else minutes, "m")
    return np.timedelta64(_ZONE_HOURS[zone], "h") if zone in _ZONE_HOURS else np.timedelta64("NaT", "m")
