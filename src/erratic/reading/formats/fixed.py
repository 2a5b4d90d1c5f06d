"""Columns known by their place on the line, where cells may be blank or touch and headings are stacked."""

import re
from itertools import dropwhile, pairwise, takewhile

import numpy as np
from jaxtyping import Int

from erratic.reading.parsing.kinds import Kind, kind_of

_VALUE = re.compile(r"(?:(?<![^\s*])[+<]?|-)\.?\d[\d.,:/]*+(?![A-Za-z])")
_STARS = re.compile(r"\*{3,}")
_WORD, _PHRASE = re.compile(r"\S+"), re.compile(r"\S+(?: \S+)*")


class FixedWidths:
    """The places of a table's columns, found from its first lines."""

    def __init__(self, lines: list[str]) -> None:
        counts = [0 if line.lstrip()[:1] in "#%" else len(_VALUE.findall(line)) for line in lines]
        usual = np.median([count for count in counts if count] or [0])
        rows = [
            n for n, count in enumerate(counts) if 2 * count > usual and 3 * count >= len(lines[n].split())
        ]
        data = [_blanked(lines[row]) for row in rows]
        self._spans = (
            _spans(data) if len(data) > 2 and not re.search(r'[\t"]', "".join(data)) else np.empty((0, 2))
        )
        self._headings: dict[str, str] = {}
        self.needed = False
        """Whether the lines have such columns, and splitting at spaces would not find them."""
        if len(self._spans) > 1 and any(re.search(r"  |\.\d+-\d", line) for line in data):
            above = list(dropwhile(lambda line: not line.strip(), lines[: rows[0]][::-1]))[:6]
            headings = ((line, self._over_columns(line, lowest=line is above[0])) for line in above)
            self._headings = dict(takewhile(lambda heading: heading[1], headings))
            table = [*(line.lstrip("#% ") for line in self._headings), *(lines[row] for row in rows)]
            self.needed = any(len(line.split()) != len(self._spans) for line in table)
            # Headings that cannot be placed must not pass for a title.
            self.needed &= bool(self._headings) or not (above and re.match(r"\s*[^\s#%].*\S  +\S", above[0]))

    def tabbed(self, block: str) -> str:
        """The lines with tabs between their cells."""
        *lines, unfinished = map(self._cut, block.split("\n"))
        return "\n".join([*lines, unfinished.rstrip("\t")])  # A file that is cut off has no blank cells.

    def _cut(self, line: str) -> str:
        if line in self._headings or line.lstrip()[:1] in "#%" or not _VALUE.search(line):
            return self._headings.get(line, line)
        line, ends = _blanked(line), self._spans[:-1, 1].tolist()
        cells = [line[start:end].strip() for start, end in pairwise([0, *ends, None])]
        starts = self._spans[1:, 0].tolist()
        crosses = any(
            end < start and re.fullmatch(r"\S\S", line[end - 1 : end + 1])
            for end, start in zip(ends, starts, strict=True)
        )
        if not crosses:
            return "\t".join(cells)
        # A row that has slipped is whole if it has a word for each column. Anything else is left in one cell.
        return "\t".join(line.split()) if len(line.split()) == len(cells) else line

    def _over_columns(self, line: str, *, lowest: bool) -> str:
        """A line of headings as cells, each over the columns that it covers. Nothing for a line of prose."""
        line, cells = re.sub(r"^[#%]", " ", line), [""] * len(self._spans)
        spare = len(line.split()) - len(cells)
        if not spare and (lowest or "  " in line.strip()):
            return "\t".join(line.split())
        for phrase in _PHRASE.finditer(line):
            is_one_name = len(self._under(phrase)) == 1
            for part in [phrase] if is_one_name else _WORD.finditer(line, *phrase.span()):
                for column in self._under(part):
                    if cells[
                        column
                    ]:  # Prose, or headings that do not line up, perhaps with none for the dates.
                        return "\t".join(line.split()) if lowest and spare == -1 else ""
                    cells[column] = part[0]
        return "\t".join(cells) if any(cells[1:]) else ""

    def _under(self, text: re.Match[str]) -> Int[np.ndarray, " column"]:
        """The columns that the text covers, or else the nearest."""
        overlaps = np.minimum(self._spans[:, 1], text.end()) - np.maximum(self._spans[:, 0], text.start())
        return np.flatnonzero(overlaps >= min(overlaps.max(), 1 if " " in text[0] else 2))


def _blanked(line: str) -> str:
    """Stars fill a cell that has no value to its edges."""
    return _STARS.sub(lambda stars: " " * len(stars[0]), line)


def _spans(lines: list[str]) -> Int[np.ndarray, "column 2"]:
    """Where each column starts and ends. Nothing if a column would hold two numbers."""
    grid = np.array(lines)[:, None].view("U1")
    filled = (grid > " ").any(axis=0)
    spans: list[tuple[int, int]] = []
    for start, end in np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2).tolist():
        cells = [line[start:end] for line in lines]
        # Cells that touch on some lines still end at the same place on all.
        seams = {
            seam.end() for cell in cells for seam in re.finditer(r"\d(?= +[-.\d])|\.\d+(?=-\.?\d)", cell)
        }
        edges = [
            start + at for at in sorted(seams) if all(re.fullmatch(r"[\d ]?", c[at - 1 : at]) for c in cells)
        ]
        spans += pairwise([start, *edges, end])
    for first in range(len(spans)):
        for last in (first + 2, first + 1):  # The spaces within Jan 31, 2024 part no columns.
            text = lines[0][spans[first][0] : spans[last][1]].strip() if last < len(spans) else ""
            if re.search(r"[A-Za-z:]", text) and "  " not in text and kind_of(text) is Kind.DATE:
                spans[first : last + 1] = [(spans[first][0], spans[last][1])]
    pairs = (
        re.fullmatch(r"[-+\d.,]+ +[-+\d., ]+", line[start:end].strip())
        for line in lines
        for start, end in spans
    )
    return np.array([] if any(pairs) else spans, int).reshape(-1, 2)
