"""`read_table`: many files' series in one frame, or all their faults in one error."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from erratic.data import limits
from erratic.data.alignment import merge_repeats
from erratic.data.suspicions.fills import KEPT_NOTE
from erratic.data.timeline import rows_of, show_time
from erratic.errors import InputError
from erratic.reading.formats.sources import PathName, list_files, stem
from erratic.reading.options import SKIP, Columns, Findings, Options, as_lines, as_names, listing
from erratic.reading.ordering import Series
from erratic.reading.parsing.notations import as_notation
from erratic.reading.series import read_series

logger = logging.getLogger("erratic")


@dataclass
class _File:
    path: Path
    series: list[Series] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)


def read_table(
    paths: PathName | Iterable[PathName],
    *,
    column: str | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    date: Columns = None,
    date_format: str | None = None,
    ticker: Columns = None,
    header: int | Sequence[int] | None = None,
    na_values: str | float | Sequence[str | float] | None = None,
    keep_times: bool | None = None,
    on_error: Literal["raise", "skip"] = "raise",
) -> pd.DataFrame:
    """Read text, Excel, Parquet, Feather, Stata or JSON Lines files into one table with a column a series.

    A table may be wide, long (date, ticker, value) or about one instrument. Of open, high, low, close
    and volume, the adjusted close is taken, or else the close. What a file leaves ambiguous is refused.

    Args:
        paths: A file, a folder of files, or a list of either.
        column: The field to take for each instrument, or the one series to take from a wide table.
        dayfirst: Whether 01/02/2024 is in February. Needed only where no date in the column tells.
        decimal: The decimal mark. Needed only where no value tells, as when all look like 1,234.
        encoding: The encoding of text files that have no byte-order mark.
        sheet: The sheet of a workbook, by name or by position from 0.
        date: The column of dates, or several that make up one, by heading or position from 1; False for none.
        date_format: A strftime pattern, or a count such as "excel", "stata" or "unix".
        ticker: The column, or several, that say which series a row belongs to; False for none.
        header: The line of the headings, counted from 1, or a list of lines; False for none.
        na_values: Further words and numbers that mark a missing value; False to take no number for a fill
            code unless the file says so.
        keep_times: Whether to keep the time of day. By default it is dropped where there is one row a day.
        on_error: "skip" leaves out a faulty series or file and lists it, in place of raising.

    Returns:
        Float columns, NaN where a series has no value, on a sorted `DatetimeIndex` if the files have
        dates. `attrs["notes"]` lists the choices made, and `attrs["skipped"]` maps what was left out to
        the reason. `attrs["prices"]` has any series whose heading names a price. For reading more
        such rows, `attrs["settled"]` has the arguments that the cells of all the files settled alike, and
        `attrs["unused"]` the headings that were no series.

    Raises:
        InputError: With every fault found, each with its file, line and remedy.
    """
    layout = as_names("date", date), as_notation(date_format), as_names("ticker", ticker), as_lines(header)
    marks = as_names("na_values", na_values, Real)
    options = Options(column, dayfirst, decimal, encoding, sheet, *layout, marks, keep_times)
    if on_error not in ("raise", "skip"):
        raise InputError(f'Pass on_error="raise" or {SKIP}, not on_error={on_error!r}.')
    files = [_read_file(path, options) for path in list_files(paths)]
    pa.default_memory_pool().release_unused()  # Arrow would hold the cells' memory through the whole fit.
    _name_by_file(files)
    series = _join_namesakes(files)

    faults: dict[str, list[str]] = {}
    for file in files:
        for reason in file.findings.file_faults:
            faults.setdefault(str(file.path), []).append(f"{file.path}: {reason}")
        for name, reasons in file.findings.series_faults.items():
            faults.setdefault(name, []).extend(f"{file.path}: series {name!r} {reason}" for reason in reasons)
    if faults and (on_error == "raise" or not series):
        raise InputError(_report([line for lines in faults.values() for line in lines], bool(series)))

    frame = _frame(series)
    frame.attrs = {"notes": _notes(files), "skipped": {name: " ".join(why) for name, why in faults.items()}}
    frame.attrs["notes"] += [KEPT_NOTE] * (options.na_values == ())
    if prices := [one.name for one in series if one.is_price]:
        frame.attrs["prices"] = prices
    settled = [{*file.findings.settled.items()} for file in files if file.series]
    frame.attrs["settled"] = dict(set.intersection(*settled))
    frame.attrs["unused"] = sorted({name for file in files for name in file.findings.unused})
    for note in frame.attrs["notes"]:
        logger.info("%s", note)
    for reason in frame.attrs["skipped"].values():
        logger.info("Left out: %s", reason)
    return frame


def _read_file(path: Path, options: Options) -> _File:
    file = _File(path)
    try:
        file.series = read_series(path, options, file.findings)
    except InputError as error:
        file.findings.file_faults.append(str(error))
    except MemoryError:
        file.findings.file_faults.append("does not fit in the free memory. Split it into several files.")
    if file.findings.file_faults:
        file.series = []
    return file


def _name_by_file(files: list[_File]) -> None:
    """A heading that is the only one in each of several files is a field's name, not a series'."""
    lone = [f for f in files if len(f.series) == 1 and not f.findings.series_faults]
    lone = [f for f in lone if f.series[0].named_by == "heading"]
    counts = Counter(file.series[0].name for file in lone)
    for file in lone:
        if counts[heading := file.series[0].name] > 1:
            file.series = [replace(file.series[0], name=stem(file.path), named_by="file")]
            file.findings.note(f"took the column {heading!r}, and named the series after the file.")


def _join_namesakes(files: list[_File]) -> list[Series]:
    """Join a series that continues from file to file, and refuse any other repeated name."""
    namesakes: dict[str, list[tuple[_File, Series]]] = {}
    for file in files:
        for one in file.series:
            namesakes.setdefault(one.name, []).append((file, one))
    spoilt = {name for file in files for name in file.findings.series_faults}
    joined = []
    for name, found in namesakes.items():
        try:
            whole = _joined([one for _, one in found])
        except InputError as error:
            others = listing((str(file.path) for file, _ in found[1:]), most=5)
            found[0][0].findings.refuse_series(name, f"is a duplicate name, also in {others}{error}")
            continue
        if name not in spoilt:
            joined.append(whole)
            for file, _ in found if len(found) > 1 else ():
                file.findings.note("joined the series that continue from file to file under one name.")
    return joined


def _joined(parts: list[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    remedy = ". Rename one of them, or pass only one."
    dates = [part.times for part in parts if part.times is not None and part.named_by != "file"]
    if len(dates) < len(parts):
        raise InputError(remedy)
    order = np.argsort(all_times := np.concatenate(dates), kind="stable")
    all_values = np.concatenate([part.values for part in parts])
    times, values, conflicts = merge_repeats(all_times[order], all_values[order])
    if conflicts:
        raise InputError(f", with another value for {show_time(all_times[order[conflicts[0][0]]])}{remedy}")
    if len(times) == max(map(len, dates)):
        raise InputError(f", for the same dates{remedy}")
    return replace(parts[0], times=times, values=values)


def _report(faults: list[str], some_are_sound: bool) -> str:
    lines = faults if len(faults) == 1 else [f"Found {len(faults):,} faults:", *(f"- {f}" for f in faults)]
    return "\n".join([*lines, f"To go on with the other series, pass {SKIP}."] if some_are_sound else lines)


def _notes(files: list[_File]) -> list[str]:
    """One line for each choice, however many files it was made for."""
    made_for: dict[str, list[str]] = {}
    for file in files:
        for note in file.findings.notes if file.series else ():
            made_for.setdefault(note, []).append(file.path.name)
    return [f"{listing(names, most=5)}: {note}" for note, names in made_for.items()]


def _frame(series: list[Series]) -> pd.DataFrame:
    dates = [one.times for one in series if one.times is not None]
    if 0 < len(dates) < len(series):
        undated = listing(repr(one.name) for one in series if one.times is None)
        raise InputError(
            f"Some series have dates and some have none: {undated}. Add dates, or read them apart."
        )
    dates[1:] = [own for last, own in pairwise(dates) if own is not last and own.tobytes() != last.tobytes()]
    # A union has each time as often as any series has it.
    times = reduce(pd.Index.union, map(pd.Index, dates)).to_numpy() if dates else None
    length = max(len(one.values) for one in series) if times is None else len(times)
    limits.check_size(length, len(series))
    table = np.full((len(series), length), np.nan)
    for row, one in zip(table, series, strict=True):
        if times is None or one.times is None or len(one.values) == length:
            row[: len(one.values)] = one.values
        else:
            row[rows_of(one.times, times)] = one.values
    index = None if times is None else pd.DatetimeIndex(times, name="date")
    return pd.DataFrame(table.T, index=index, columns=[one.name for one in series], copy=False)
