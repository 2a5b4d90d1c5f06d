"""Reading new rows as the first run read its files. A few rows cannot show what all of those did."""

from pathlib import Path
from typing import Any

import pandas as pd

from erratic.cli.source import Source
from erratic.errors import InputError
from erratic.reading import read_table
from erratic.reading.formats.sources import list_files, stem
from erratic.result.fit import Fit


def read_more(files: list[Path], given: dict[str, Any], source: Source, fit: Fit) -> pd.DataFrame:
    """Any of the reader's arguments that is `given` now replaces the first run's."""
    arguments, known = source.reading | given, [*map(str, fit.names)]
    table = read_table(files, **arguments, on_error="skip")
    if faults := [why for name, why in table.attrs["skipped"].items() if name not in fit.skipped]:
        raise InputError("\n".join(faults))
    # A few counts in a row can pass for row numbers, and a few row numbers or hours for a series.
    for name in {*table.attrs["unused"]} & {*known} - {*table}:
        table[name] = read_table(files, **arguments | {"column": name}).iloc[:, 0]
    file = stem(list_files(files)[0])
    table = table[[x for x in table if x in known or x.removeprefix(f"{file} ") not in source.unused]]
    return table if {*table} & {*known} else table.rename(columns=lambda x: _as_first_named(x, file, known))


def _as_first_named(name: str, file: str, known: list[str]) -> str:
    """A series with no name of its own has its file's, with any column number after it."""
    alike = [each for each in known if name.startswith(file) and each.endswith(name.removeprefix(file))]
    return file if file in known else alike[0] if len(alike) == 1 else name
