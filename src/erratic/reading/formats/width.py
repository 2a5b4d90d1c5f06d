"""Refusing a table of far too many series before its columns are looked at one by one."""

import re

import pyarrow as pa

from erratic.data import limits, words
from erratic.reading.cells import Sheet, matches, spread
from erratic.reading.options import Options
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.numbers import MISSING, NUMBER

_OTHER_USES = 20


def check_width(sheet: Sheet, options: Options) -> None:
    """Each number of a row is a series, unless the top rows show dates or an instrument's fields across."""
    rows = [sheet.row(row) for row in (sheet.widths > limits.MAX_SERIES + _OTHER_USES).nonzero()[0][:4]]
    cells = [row[column] for row in rows for column in spread(len(row), 200)[1:]]
    fields = sum(any(map(words.field_of, [cell, *re.split(r"[\W_]+", cell)])) for cell in cells)
    is_wide = rows and fields + [*map(kind_of, cells)].count(Kind.DATE) < _OTHER_USES
    if is_wide and not (options.column or options.date_format):
        count = int(matches(pa.array(rows[-1]), f"{NUMBER}|{MISSING}").sum())
        limits.check_size(0, count if count > limits.MAX_SERIES + _OTHER_USES else 0)
