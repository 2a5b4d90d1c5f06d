"""A file's column of dates, with any column of clock times beside it."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int, Shaped

from erratic.data.dates.spellings import DoubtfulDates
from erratic.errors import InputError
from erratic.reading.cells import Cells, distinct, spread
from erratic.reading.options import DAY_ORDER, NO_DATES, Findings, Options, quote, setting
from erratic.reading.parsing import notations
from erratic.reading.parsing.numbers import DATE_FLAG, all_plain
from erratic.reading.parsing.stamps import NO_OFFSET, Stamps, interval_start, read_clock


def read_stamps(
    cells: Cells, clock: Cells | None, options: Options, findings: Findings, from_1904: bool
) -> Stamps:
    """Read a date column, and the time of day beside it if there is one."""
    if clock is None and not options.date_format:
        with suppress(pa.ArrowInvalid):  # Arrow reads ISO dates, and gives up at any other.
            if (iso := cells.text.cast(pa.timestamp("us")).to_numpy()).min() >= np.datetime64("1000"):
                return iso, np.array([NO_OFFSET])
    text, rows = _starts(cells, options, findings)
    notation = options.date_format or notations.notation_of(text, findings)
    notation = notations.kind_of_weeks(text, findings) if notation == "weeks" else notation
    try:
        local, offset = notations.read_as(text, notation, options.dayfirst, from_1904=from_1904)
    except DoubtfulDates as doubt:
        offers = " or ".join(setting("date_format", pattern) for pattern in doubt.patterns)
        offers = DAY_ORDER if doubt.of_order else offers
        raise InputError(f"{doubt} {f'Pass {offers}. ' if offers else ''}{NO_DATES}") from None
    is_named = notation in notations.NAMES or options.date_format
    findings.settled |= {"date_format": notation} if is_named else _day_order(text, local)
    if clock is not None:
        days, (text, rows) = local.astype("datetime64[D]")[rows], _starts(clock, options, findings)
        time, offset = read_clock(text)
    alike = len(np.unique(offset)) == 1
    return local[rows] if clock is None else days + time[rows], offset.ravel()[:1] if alike else offset[rows]


def _day_order(text: pa.Array, local: Shaped[np.ndarray, " text"]) -> dict[str, object]:
    for row in spread(len(text), 100):
        parts, day = re.match(r"(\d\d?)\W(\d\d?)\W\d", text[row].as_py()), str(local[row])[8:10]
        if parts and day.isdigit() and [*map(int, parts.groups())].count(int(day)) == 1:
            return {"dayfirst": int(day) == int(parts[1])}
    return {}


def _starts(cells: Cells, options: Options, findings: Findings) -> tuple[pa.Array, Int[np.ndarray, " row"]]:
    """A column's distinct cells without a flag or the end of an interval, and which of them each row has."""
    written, rows = distinct(cells.text)
    text = pc.replace_substring_regex(written := all_plain(written), DATE_FLAG, r"\1")
    sample = text.take(spread(len(text), 30)).to_pylist()
    years = [re.fullmatch(r"\d\d(\d\d)[-/–](\d\d)", cell) for cell in sample]
    if notations.fits(sample, options.date_format):
        return written, rows
    if len(years) > 1 and all(span and (int(span[2]) - int(span[1])) % 100 == 1 for span in years):
        text = pc.utf8_slice_codeunits(text, 0, 4)
    elif _end_an_interval(sample):
        text = pc.replace_substring_regex(text, r"-\d\d?:\d\d$", "")
    elif any(interval_start(cell) != cell for cell in sample):
        text = pa.array(map(interval_start, text.to_pylist()), text.type)
    if (first := pc.index(pc.equal(text, written), False).as_py()) >= 0:
        findings.note(f"took dates such as {quote(written[first].as_py())} as {quote(text[first].as_py())}.")
    return text, rows


def _end_an_interval(sample: list[str]) -> bool:
    """In 09:00-10:00 the second time is no offset from UTC if it keeps pace with the first."""
    hours = re.findall(r"(?m)(\d\d?):\d\d-(\d\d?):\d\d$", "\n".join(sample))
    return len({end for _, end in hours}) > 2 >= len({(int(end) - int(start)) % 24 for start, end in hours})
