"""The values of a table's columns, with the conventions that hold for the whole file."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from jaxtyping import Float, Int

from erratic.data.prices import names_a_price
from erratic.data.suspicions import fills
from erratic.errors import InputError
from erratic.reading.cells import Cells, matches, spread
from erratic.reading.layout.bars import CRSP_PRICES
from erratic.reading.layout.roles import Layout
from erratic.reading.options import listing, setting
from erratic.reading.ordering import Series
from erratic.reading.parsing import numbers

_CRSP_RETURNS = ("ret", "retx", "dlyret")
_CRSP_MISSING = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_INFINITE = rf"{numbers.INFINITE}|[-+]?[\d.]+[eE]\+?\d{{3,}}"
_IN_HOURS = r"(?i)\bhh?:mm?\b(?!:)|^(?:total )?(?:hours|hrs)\b(?!.*ss\))|[(\[](?:hours|hrs|h)[)\]]"
_ABSENT = (
    r"M{1,2}|T|\*{1,2}|/+|[(\[][A-Za-z]{1,4}[)\]]|(?i:n/e|no[ _-]?(?:data|value|record|reading|sample)"
    r"|\[?not (?:available|applicable|reported|measured|supported)\]?|un(?:available|known|defined|reliable)"
    r"|suppressed|withheld|confidential|invalid|bad|err(?:or)?|fault|offline|ice|eqp|trace|[bl]dl|lod)"
)
# The notes, with places for the marks, the count of their cells and the option that names them.
_STATED = "took {} as missing, as stated ({})."
_FILLED = "took {} as missing ({}). If they are no fill codes, pass na_values=False (--na-values none)."
_GAP = "took {} as missing, being %s ({})."
_KEPT = "kept {} ({}). If they are fill codes, pass {}."
# What a cell with no number matches, and what it is called where that makes it a gap.
_GAPS = {
    numbers.SPREADSHEET_ERROR: "spreadsheet errors",
    r"[<>≤≥]=? ?(?:[-+]?[\d.,:]+%?|[A-Za-z]{2,3})": "values known only to be beyond a limit",
    _ABSENT: "words",
}
# What any other matches, its fault and the remedy. The first that matches applies.
_FAULTS = (
    (numbers.UNSAVED, "has formulas with no stored value", "Open the workbook in a spreadsheet and save it"),
    (_INFINITE, "has infinite values", "Correct them"),
    (numbers.NUMBER, "has numbers spelled unlike the others", "Spell them all one way"),
    ("(?s).*", "has text where a number should be", "Correct it"),
)


class ValueReader:
    """Reads the columns of one table."""

    def __init__(self, layout: Layout) -> None:
        self.layout, body, self._decimal = layout, layout.body, layout.options.decimal
        remarks = re.findall(r"(?im)^.*(?:missing|no.?data|fill.?value|fehlend|manquant).*$", layout.titles)
        declared = re.findall(r"(?<![\w.-])(?:-\d+(?:\.\d+)?|9{3,}(?:\.9+)?)(?![\w-])", " ".join(remarks))
        self._marks = [mark.strip() for mark in (*(layout.options.na_values or ()), *declared)]
        pointed = [mark.replace(",", ".") if self._decimal == "," else mark for mark in self._marks]
        codes = np.array([float(mark) for mark in pointed if re.fullmatch(numbers.PLAIN, mark)])
        self._codes = [*codes, *codes[abs(codes) < 3e38].astype(np.float32).tolist()]
        self._crsp = any("permno" in layout.columns[ticker].keys for ticker in layout.tickers)
        dotted = any(re.match(r"\d\d?\.\d\d?\.\d", t) for d in layout.dates for t in layout.columns[d].sample)
        self._european = body.separator == ";" or (dotted and body.separator != ",")
        some = np.array(layout.values)[spread(len(layout.values), 50), None]
        self._shared = numbers.shared_decimal(body.cells(spread(len(body), 2000), some).written)
        layout.findings.settled |= {"decimal": self._shared} if self._shared else {}
        self._mark = self._decimal or self._shared or (None if self._european else ".")
        self._judged: dict[str, Counter[str]] = {}

    def _read(self, cells: Cells, decimal: str | None) -> numbers.Numbers:
        return numbers.read_numbers(cells, decimal, shared=self._shared, european=self._european)

    def peek(self, column: int) -> Float[np.ndarray, " row"]:
        """Values to judge a column by. A doubtful mark is refused only if the column is then taken."""
        cells = self.layout.body.cells(spread(len(self.layout.body), 50_000), column)
        if (values := numbers.all_bare(cells, self._mark)) is not None:
            return values
        try:
            return self._read(cells, self._decimal).values
        except InputError:
            return self._read(cells, ".").values

    def fill(self, column: int, series: list[Series]) -> None:
        """Give the series of one column their values."""
        cells, heading = self.layout.body.column(column), self.layout.columns[column]
        is_crsp_return = self._crsp and not heading.keys.isdisjoint(_CRSP_RETURNS)
        if re.search(_IN_HOURS, heading.name):  # Otherwise 7:30 is minutes and seconds.
            cells = replace(cells, written=pc.replace_substring_regex(cells.written, r"^\d+:\d+$", r"\0:00"))
        # A mark such as -9,99 is known by its spelling, so its column is read as text.
        values = numbers.all_bare(cells, None if any("," in mark for mark in self._marks) else self._mark)
        if values is None:
            marks = [*map(re.escape, self._marks), *["[A-E]"] * is_crsp_return]
            values = self._from_text(cells, series, marks)
        codes = [*self._codes, *_CRSP_MISSING * is_crsp_return]
        if self._crsp and heading.keys & {*CRSP_PRICES} and (values <= 0).any():
            self.layout.findings.note("took CRSP's negative prices as midpoints of bid and ask.")
            values, codes = np.abs(values), [*codes, 0.0]
        for one in series:
            one.values, one.is_price = one.part_of(values), names_a_price(heading.name)
            self._drop_codes(one.values, codes)

    def note_judgements(self) -> None:
        """One note for each way in which cells were judged, over all the columns."""
        for judgement, cells in self._judged.items():
            count = f"{cells.total():,} cell{'s' * (cells.total() > 1)}"
            remedy = setting("na_values", *(self.layout.options.na_values or ()), *cells)
            self.layout.findings.note(judgement.format(listing(cells), count, remedy))

    def _count(self, judgement: str, cells: list[str]) -> None:
        if cells:
            self._judged.setdefault(judgement, Counter()).update(cells)

    def _drop_codes(self, values: Float[np.ndarray, " row"], stated: list[float]) -> None:
        """Take out the numbers that are said to mark a missing one, and then those that plainly do."""

        def drop(code: float, judgement: str, replacement: float = np.nan) -> None:
            self._count(judgement, [f"{fills.as_written(code):.10g}"] * int((found := values == code).sum()))
            values[found] = replacement

        for code in stated:
            drop(code, _STATED)
        for code in fills.plain_codes(values) if self.layout.options.na_values != () else ():
            if abs(code) < fills.SMALL and self.layout.is_bare:
                drop(code, _KEPT, code)
            else:
                drop(code, _FILLED)

    def _from_text(self, cells: Cells, series: list[Series], marks: list[str]) -> Float[np.ndarray, " row"]:
        """Read a column that has more than bare numbers, and refuse the series whose cells cannot be read."""
        read = self._read(cells, self._decimal)
        if read.remark:
            self.layout.findings.note(read.remark)
        flags = [re.sub(r"[-+\d.,' %]", "", cell) for cell in cells.text.take(read.flagged).to_pylist()]
        self._count("kept the numbers beside the flags {} ({}).", [*map(repr, flags)])
        stated = matches(cells.text, "|".join(marks)) if marks else np.zeros(len(read.values), bool)
        read.values[stated] = np.nan
        self._count(_STATED, [*map(repr, cells.text.filter(stated).to_pylist())])
        if len(unread := self._without_gaps(cells, read.unread[~stated[read.unread]], read.values)):
            for one in series:
                self._refuse(one.name, cells, np.intersect1d(one.rows, unread, assume_unique=True))
        return read.values

    def _without_gaps(self, cells: Cells, rows: Int[np.ndarray, " unread"], values: np.ndarray) -> np.ndarray:
        """The rows that are faults. One stray word may be a slip, but a word that recurs is a code."""
        counts = Counter(cells.text.take(rows).to_pylist() if len(rows) < np.isfinite(values).sum() else ())
        codes = [re.escape(text) for text, count in counts.items() if count > 2 and _is_word(text)]
        for pattern, name in [*_GAPS.items(), ("|".join(codes), "words")] if len(rows) else ():
            found = matches(numbers.all_plain(text := cells.text.take(rows)), pattern)
            self._count(_GAP % name, [*map(repr, text.filter(found).to_pylist())])
            rows = rows[~found]
        return rows

    def _refuse(self, name: str, cells: Cells, rows: Int[np.ndarray, " unread"]) -> None:
        for pattern, fault, remedy in _FAULTS if len(rows) else ():
            if (found := matches(numbers.all_plain(text := cells.text.take(rows)), pattern)).any():
                for mark in ".," if pattern == numbers.NUMBER else "":
                    if not len(self._read(cells, mark).unread):
                        remedy += f", or pass {setting('decimal', mark)}"
                marks = text.filter(found).unique().to_pylist()
                if len(marks) <= 5 and pattern != numbers.UNSAVED and "," not in "".join(marks):
                    given = self.layout.options.na_values or ()
                    remedy += f". If no value is meant, pass {setting('na_values', *given, *marks)}"
                self.layout.findings.refuse_series(name, f"{fault}: {cells.cite(rows[found])}. {remedy}.")
                rows = rows[~found]


def _is_word(text: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d][^\d]*", text) and not re.fullmatch(numbers.INFINITE, text))
