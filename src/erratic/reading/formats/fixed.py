"""Columns known by their place on the line, where cells may be blank or touch and headings are stacked."""

import re
from collections.abc import Callable
from functools import partial
from itertools import dropwhile, pairwise, takewhile

import numpy as np

from erratic.reading.formats.separators import WIDE_GAPS, split
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.stamps import shape

_VALUE = re.compile(r"(?:(?<![^\s*])[+<]?|-)\.?\d[\d.,:/]*+(?![A-Za-z])")
_TITLE = re.compile(r"[A-Za-z]{4}|^ *\d{4} +\d{4} *$")  # Words, or the first and last year.
_PAIR = re.compile(r"(?m)^[-+\d.,]+ +[-+\d., ]+$")
_WORD, _PHRASE = re.compile(r"\S+"), re.compile(r"\S+(?: \S+)*")
_LONGEST_LINE = 5000  # Placing headings takes the square of the number of columns.
_Spans = list[tuple[int, int]]
"""Where each column starts and ends."""


def find_widths(lines: list[str], separator: str) -> Callable[[str], str] | None:
    """What puts tabs between the cells of such lines. None if they have no fixed widths, or spaces serve."""
    touch = re.search(r"\.\d+-\d|\.\d{3,}\.", "\n".join(lines[:300]))
    is_regular = len({len(line.split()) for line in lines} - {0}) == 1
    if (is_regular and not touch) or max(map(len, lines)) > _LONGEST_LINE:
        return None
    rows = _rows_of_data(lines)
    data = [_blanked(lines[row]) for row in rows]
    if len(data) < 2 or re.search(r'[\t"]', joined := "\n".join(data)) or not (touch or "  " in joined):
        return None
    above = [*dropwhile(lambda line: not line.strip(), lines[: rows[0]][::-1])][:6] or [""]
    if len(spans := _spans(data, above[0])) < 2:
        return None
    placed = ((line, _over_columns(line, spans, lowest=line is above[0])) for line in above)
    headings = dict(takewhile(lambda heading: heading[1], placed))
    if not headings and not _is_comment(above[0]) and "  " in above[0].strip():
        return None  # Headings that cannot be placed must not pass for a title.
    cells = [split(lines[row], separator) for row in rows]
    if separator == WIDE_GAPS and not touch and _spaces_are_within(cells, len(spans)):
        return None
    cells += (split(line.lstrip("#% "), separator) for line in headings)
    return None if {*map(len, cells)} == {len(spans)} else partial(_tabbed, spans=spans, headings=headings)


def _spaces_are_within(rows: list[list[str]], stretches: int) -> bool:
    """Whether wide gaps give every row the same cells, and a single space belongs to one, as in 12 345."""
    pairs, widths = [cell for row in rows[:100] for cell in row if _PAIR.match(cell)], {*map(len, rows)}
    is_plain = len(widths) == 1 or any(re.search(r" \d{3}[.,]", pair) for pair in pairs)
    return is_plain and max(widths) < stretches and {*map(kind_of, pairs)} <= {Kind.NUMBER}


def _rows_of_data(lines: list[str]) -> list[int]:
    """The lines that are mostly numbers, and those with few values that begin as they do."""
    counts = [0 if _is_comment(line) else len(_VALUE.findall(line)) for line in lines]
    usual = np.median([count for count in counts if count] or [0])
    full = {n for n, count in enumerate(counts) if 2 * count > usual and 3 * count >= len(lines[n].split())}
    for first, second in pairwise(sorted(full)[:10]):  # A line on the station may be mostly numbers too.
        begins_alike = shape(lines[first].split()[0]) == shape(lines[second].split()[0])
        goes_on = second == first + 1 and (begins_alike or _TITLE.search(lines[second]))
        if goes_on or not _TITLE.search(lines[first]):
            break
        full.remove(first)
    openings = {shape(lines[n].split()[0]) for n in sorted(full)[:20]}
    sparse = (n for n in set(range(max(full, default=0))) - full if counts[n] and not _TITLE.search(lines[n]))
    return sorted(full.union(n for n in sparse if shape(lines[n].split()[0]) in openings))


def _is_comment(line: str) -> bool:
    return line.lstrip()[:1] in "#%"


def _blanked(line: str) -> str:
    """Stars fill a cell that has no value to its edges."""
    return re.sub(r"\*{3,}", lambda stars: " " * len(stars[0]), line) if "***" in line else line


def _spans(lines: list[str], heading: str) -> _Spans:
    """The stretches that some line fills, parted where cells touch. Nothing if one would hold two numbers."""
    filled = (np.array(lines)[:, None].view(np.int32) > ord(" ")).any(axis=0)
    spans: _Spans = []
    for start, end in np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2).tolist():
        cells = {line[start:end] for line in lines}
        # Cells that touch on some lines end at the same place on all, as their heading does.
        seams = {at.end() for cell in cells for at in re.finditer(r"\d(?= +[-.\d])|\.\d+(?=-\.?\d)", cell)}
        if not seams and lines[0][start:end].count(".") > 1 and kind_of(lines[0][start:end]) is Kind.TEXT:
            seams = {word.end() - start for word in _WORD.finditer(heading) if start < word.end() < end - 1}
        seams = {at for at in seams if all(cell[at - 1 : at] in "0123456789 " for cell in cells)}
        spans += pairwise([start, *(start + at for at in sorted(seams)), end])
    for first in range(len(spans)):
        for last in (first + 2, first + 1):  # The spaces within Jan 31, 2024 part no columns.
            text = lines[0][spans[first][0] : spans[last][1]].strip() if last < len(spans) else ""
            if re.search(r"[A-Za-z:]", text) and "  " not in text and kind_of(text) is Kind.DATE:
                spans[first : last + 1] = [(spans[first][0], spans[last][1])]
    columns = ("\n".join({line[start:end].strip() for line in lines}) for start, end in spans)
    return [] if any(map(_PAIR.search, columns)) else spans


def _over_columns(line: str, spans: _Spans, *, lowest: bool) -> str:
    """A line of headings as cells, each over the columns that it covers. Nothing for a line of prose."""

    def under(text: re.Match[str]) -> list[int]:
        overlaps = [min(end, text.end()) - max(start, text.start()) for start, end in spans]
        least = min(max(overlaps), 1 if " " in text[0] else 2)  # Failing any overlap, the nearest.
        return [column for column, overlap in enumerate(overlaps) if overlap >= least]

    line, cells = re.sub(r"^[#%]", " ", line), [""] * len(spans)
    spare, as_split = len(line.split()) - len(cells), "\t".join(line.split())
    if not spare and (lowest or "  " in line.strip()):
        return as_split
    if lowest and spare < -1 and 2 * len(_VALUE.findall(line)) >= len(line.split()):
        return ""
    for phrase in _PHRASE.finditer(line):
        for name in [phrase] if len(under(phrase)) == 1 else _WORD.finditer(line, *phrase.span()):
            if any(cells[column] for column in under(name)):
                return as_split if lowest and spare == -1 else ""  # The dates may have no heading.
            for column in under(name):
                cells[column] = name[0]
    return "\t".join(cells) if any(cells[1:]) and re.search(r"[^\d\s]", line) else ""


def _tabbed(line: str, spans: _Spans, headings: dict[str, str]) -> str:
    if line in headings or _is_comment(line) or not _VALUE.search(line):
        return headings.get(line, line)
    line, gaps = _blanked(line), [end for (_, end), (start, _) in pairwise(spans) if end < start]
    if any(line[gap : gap + 1].strip() and line[gap - 1] != " " for gap in gaps):
        # A row that has slipped is whole if it has a word for each column. Anything else is left in one cell.
        return "\t".join(line.split()) if len(line.split()) == len(spans) else line
    return "\t".join(line[start:end] for start, end in pairwise([0, *(end for _, end in spans[:-1]), None]))
