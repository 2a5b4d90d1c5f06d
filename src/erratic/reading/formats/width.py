"""Refusing a table of far too many series before its columns are looked at one by one."""

import re

from erratic.data import limits, words
from erratic.reading.cells import spread
from erratic.reading.options import Options
from erratic.reading.parsing.kinds import Kind, kind_of

_OTHER_USES = 20


def check_width(top: list[list[str]], numeric: int, options: Options) -> None:
    """Each numeric column is a series, unless the top rows show dates or an instrument's fields across."""
    if numeric > limits.MAX_SERIES + _OTHER_USES and not (options.column or options.date_format):
        cells = [row[column] for row in top for column in spread(len(row), 200)[1:]]
        fields = sum(any(map(words.field_of, [cell, *re.split(r"[\W_]+", cell)])) for cell in cells)
        if fields + [*map(kind_of, cells)].count(Kind.DATE) < _OTHER_USES:
            limits.check_size(0, numeric)
