"""Where the data ends, and which rows within it are not data."""

import re

import numpy as np
from jaxtyping import Int

from erratic.errors import InputError
from erratic.reading import words
from erratic.reading.cells import Sheet, matches
from erratic.reading.layout.start import Start
from erratic.reading.options import Findings
from erratic.reading.parsing.kinds import Kind, kind_of

_VALUES = (Kind.NUMBER, Kind.DATE)


def find_body(sheet: Sheet, start: Start, findings: Findings) -> Sheet:
    """The rows of data, without comments, repeated headers, a second table or a footer.

    Any other odd row stays in, to be refused with its line.
    """
    body = sheet.select(slice(start.row, None))
    if sheet.header_rows is not None:
        return body
    preamble = [sheet.row(row) for row in range(start.row)]
    anchors = body.column(start.anchor).text
    unusual = np.flatnonzero(~matches(anchors, r"[-+]?\d[-+\d.,:/ TZe]*"))
    odd = {
        int(row)
        for row, text in zip(unusual, anchors.take(unusual).to_pylist(), strict=True)
        if kind_of(text) not in _VALUES
    }
    keep = np.ones(len(body), bool)
    end = _footer_start(body, odd, start)
    for run in _runs([row for row in sorted(odd) if row < end and _is_prose(body.row(row))]):
        rows = [body.row(row) for row in run]
        if all(row in preamble or row[0].startswith("#") for row in rows):
            keep[run] = False
        elif _opens_table(body, run, preamble, start):
            findings.note(f"left out a second table, from {body.cite(run[:1])} to the end.")
            keep[run[0] :] = False
            return body.select(keep)
    if not keep.all():
        findings.note(f"left out comments or repeated headers: {body.cite(np.flatnonzero(~keep))}.")
    if end < len(body):
        findings.note(f"left out the footer: {body.cite(range(end, len(body)))}.")
        keep[end:] = False
    return body.select(keep)


def _runs(rows: list[int]) -> list[Int[np.ndarray, " row"]]:
    return np.split(np.array(rows), np.flatnonzero(np.diff(rows) > 1) + 1) if rows else []


def _is_prose(row: list[str]) -> bool:
    if row[0].startswith("#") and kind_of(row[0]) is Kind.TEXT:
        return True
    return not any(kind_of(cell) in _VALUES for cell in row) and Kind.TEXT in map(kind_of, row)


def _after_blank(body: Sheet, row: int) -> bool:
    return row > 0 and body.lines[row] - body.lines[row - 1] > 1


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]", "a", re.sub(r"\d+", "9", text))


def _opens_table(body: Sheet, run: np.ndarray, preamble: list[list[str]], start: Start) -> bool:
    """Whether a title and header start one of the summary tables that follow the main one."""
    header = body.row(run[-1])
    if run[0] == 0 or run[-1] + 1 == len(body) or not (len(run) > 1 or _after_blank(body, run[0])):
        return False
    if not preamble or len(header) <= max(start.anchor, 1) or not any(header[1:]):
        return False
    before, after = (body.column(start.anchor).text[row].as_py() for row in (run[0] - 1, run[-1] + 1))
    if start.dated and (not header[start.anchor] or len(before) > len(after) == 4):
        return True
    raise InputError(f"a second table begins at {body.cite(run[:1])}. Save each table in a file of its own.")


def _footer_start(body: Sheet, odd: set[int], start: Start) -> int:
    first = len(body)
    while first - 1 in odd and first > 1:
        kinds = set(map(kind_of, body.row(first - 1)))
        if Kind.TEXT not in kinds and (Kind.NUMBER in kinds or not start.dated):
            break
        first -= 1
    return next((row for row in range(first, len(body)) if _opens_footer(body, row, start)), len(body))


def _opens_footer(body: Sheet, row: int, start: Start) -> bool:
    cells, previous = body.row(row), body.row(row - 1)
    label = next(cell for cell in cells if cell)
    if words.key(label) in words.SUMMARY or label.endswith(":") or (_is_prose(cells[:1]) and label[0] == "#"):
        return True
    anchor, last_anchor = (r[start.anchor] if start.anchor < len(r) else "" for r in (cells, previous))
    cut_off = len(cells) < len(previous) and previous[0].startswith(cells[0]) and cells[0] != ""
    like_a_date = "9" in _shape(anchor) and _shape(last_anchor).startswith(_shape(anchor))
    if cut_off or like_a_date or re.match(r"\d+[-/.]", anchor):
        return False
    if _after_blank(body, row):
        return True
    if len(previous) == 1:
        return len(label.split()) > 2 or ":" in label
    if Kind.NUMBER in map(kind_of, cells):
        return len(cells) < len(previous) and start.dated
    return start.dated or not all(cells) or len(cells) < len(previous)


def whole_rows(body: Sheet, header: list[str] | None, findings: Findings) -> Sheet:
    """Refuse rows with too few or too many cells, whose values may sit in the wrong columns."""
    if body.separator is None:
        return body
    usual = int(np.bincount(body.widths).argmax())
    least = usual if header is None else max(column for column, cell in enumerate(header) if cell) + 1
    most = usual if header is None else len(header)
    ragged = (body.widths < least) | (body.count(~matches(body.text, ""), first=most) > 0)
    if ragged.any():
        fault = (
            f"rows should have {least} cells, but not so {body.cite(np.flatnonzero(ragged))}. Complete or "
            "delete a row that is cut off, and put quotes round a value that holds the separator."
        )
        if ragged.mean() > 0.5:
            raise InputError(fault)
        findings.file_faults.append(fault)
    return body.select(~ragged)
