"""Where the data ends, and which rows within it are not data."""

import re

import numpy as np

from erratic.data import words
from erratic.errors import InputError
from erratic.reading.cells import Sheet, distinct, matches
from erratic.reading.layout.start import Start
from erratic.reading.options import Findings, Options, setting
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.stamps import shape

_VALUES = (Kind.NUMBER, Kind.DATE)


def find_body(sheet: Sheet, start: Start, options: Options, findings: Findings) -> Sheet:
    """The rows of data, without comments, repeated headers, a second table or a footer.

    Any other odd row stays in, to be refused with its line.
    """
    body = sheet.select(slice(start.row, None))
    if sheet.header_rows is not None:
        return body
    preamble = [sheet.row(row) for row in range(start.row)]
    anchors = body.column(start.anchor).text
    unusual = np.flatnonzero(~matches(anchors, r"[-+]?\d[-+\d.,:/ TZe]*"))
    texts, which = distinct(anchors.take(unusual))
    odd = unusual[np.array([kind_of(text) not in _VALUES for text in texts.to_pylist()], bool)[which]]
    end, keep = _footer_start(body, set(odd.tolist()), start), np.ones(len(body), bool)
    prose = np.array([row for row in odd if row < end and _is_prose(body.row(row))])
    for run in np.split(prose, np.flatnonzero(np.diff(prose) > 1) + 1) if len(prose) else ():
        rows = [body.row(row) for row in run]
        if all(row in preamble or row[0].startswith("#") for row in rows):
            keep[run] = False
        elif preamble and _opens_table(body, run, start):
            if not (options.header or _is_summary_table(body, run, start)):
                lines = int(sheet.lines[start.row - 1]), int(body.lines[run[-1]])
                choices = " or ".join(setting("header", line) for line in lines)
                raise InputError(f"a second table begins at {body.cite(run[:1])}. Choose {choices}.")
            findings.note(f"left out a second table, from {body.cite(run[:1])} to the end.")
            return body.select(np.flatnonzero(keep[: run[0]]))
    if not keep.all():
        findings.note(f"left out comments or repeated headers: {body.cite(np.flatnonzero(~keep))}.")
    if end < len(body):
        findings.note(f"left out the footer: {body.cite(range(end, len(body)))}.")
    return body.select(slice(end) if keep.all() else np.flatnonzero(keep[:end]))


def _is_prose(row: list[str]) -> bool:
    if row[0].startswith("#") and kind_of(row[0]) is Kind.TEXT:
        return True
    return not any(kind_of(cell) in _VALUES for cell in row) and Kind.TEXT in map(kind_of, row)


def _after_blank(body: Sheet, row: int) -> bool:
    return row > 0 and body.lines[row] - body.lines[row - 1] > 1


def _opens_table(body: Sheet, run: np.ndarray, start: Start) -> bool:
    header = body.row(run[-1])
    between_data = run[0] > 0 and run[-1] + 1 < len(body)
    stands_apart = len(run) > 1 or _after_blank(body, run[0])
    return between_data and stands_apart and len(header) > max(start.anchor, 1) and any(header[1:])


def _is_summary_table(body: Sheet, run: np.ndarray, start: Start) -> bool:
    """As in Ken French's files: no heading above the dates, or years below a table of months."""
    before, heading, after = body.select(run[[0, -1, -1]] + [-1, 0, 1]).column(start.anchor).text.to_pylist()
    return start.dated and (not heading or len(before) > len(after) == 4)


def _footer_start(body: Sheet, odd: set[int], start: Start) -> int:
    first = len(body)
    while first > 1:
        kinds = set(map(kind_of, row := body.row(first - 1)))
        is_fill_code = start.dated and len(row) == 1 < body.width and row[0].startswith("-9")
        only_numbers = Kind.TEXT not in kinds and (Kind.NUMBER in kinds or not start.dated)
        if (first - 1 not in odd or only_numbers) and not is_fill_code:
            break
        first -= 1
    return next((row for row in range(first, len(body)) if _opens_footer(body, row, start)), len(body))


def _opens_footer(body: Sheet, row: int, start: Start) -> bool:
    cells, previous = body.row(row), body.row(row - 1)
    label = next(cell for cell in cells if cell)
    is_comment = label[0] == "#" and _is_prose(cells[:1])
    if words.key(label.partition(": ")[0]) in words.SUMMARY or label.endswith(":") or is_comment:
        return True
    anchor, last_anchor = (r[start.anchor] if start.anchor < len(r) else "" for r in (cells, previous))
    is_short = len(cells) < len(previous)
    cut_off = is_short and previous[0].startswith(cells[0]) and cells[0] != ""
    like_a_date = "9" in shape(anchor) and shape(last_anchor).startswith(shape(anchor))
    if cut_off or like_a_date or re.match(r"\d+[-/.]", anchor):
        return False
    if _after_blank(body, row):
        return True
    if len(previous) == 1:
        return len(label.split()) > 2 or ":" in label
    if Kind.NUMBER in map(kind_of, cells):
        return is_short and start.dated
    return start.dated or not all(cells) or is_short


def whole_rows(body: Sheet, header: list[str] | None, findings: Findings, *, open_end: bool = False) -> Sheet:
    """Refuse rows with too few or too many cells, whose values may sit in the wrong columns."""
    if body.separator is None:
        return body
    most = body.width if header is None else len(header)
    least = most if header is None else max((c for c, cell in enumerate(header) if cell), default=0) + 1
    if body.widths[0] >= least > body.width > 1 and np.mean(body.widths == body.width) > 0.8:
        least = body.width  # Loggers give their serial number, or a remark, in the first rows alone.
    ragged = body.widths < least
    ragged[-1] &= not open_end
    for column in range(most, body.widths.max()):
        long = np.flatnonzero(body.widths > column)
        ragged[long] |= ~matches(body.select(long).column(column).text, "")
    if not ragged.any():
        return body
    fault = (
        f"rows should have {least} cells, but not so {body.cite(np.flatnonzero(ragged))}. Complete a row "
        "that is cut off, and put quotes round a value that holds the separator."
    )
    if ragged.mean() > 0.5:
        raise InputError(
            f"{fault} If the header is at fault, give its line, or header=False (--header none)."
        )
    findings.file_faults.append(fault)
    return body.select(~ragged)
