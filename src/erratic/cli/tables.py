"""CSV files that a spreadsheet opens without running anything."""

from pathlib import Path

import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(table: pd.DataFrame, path: Path, *, index: bool = True) -> None:
    """Write a table, with an apostrophe before any cell or label that would be taken for a formula."""
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        safe[column] = table[column].astype(object).map(_as_text)
    if index:
        safe.index = pd.Index([_as_text(label) for label in table.index], name=_as_text(table.index.name))
    safe.columns = pd.Index([_as_text(label) for label in table.columns])
    safe.to_csv(path, index=index, encoding="utf-8")


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    risky = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(FORMULA_STARTS)
    # Some versions of Python leave a carriage return unquoted, where it would start a new row.
    return ("'" if risky else "") + cell.replace("\r\n", "\n").replace("\r", "\n")
