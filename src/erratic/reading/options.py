"""The settings of one call to `read_table`, and what it has to tell the user."""

import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from erratic.errors import InputError

COLUMN = "column= (--column)"
DATE = "date= (--date)"
DAY_ORDER = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
DECIMAL = 'decimal="," (--decimal ,) or decimal="." (--decimal .)'
ENCODING = "encoding= (--encoding)"
SHEET = "sheet= (--sheet)"
SKIP = 'on_error="skip" (--skip-bad)'
NO_DATES = "To take the rows in the file's order, without dates, pass date=False (--date none)."

Columns = str | int | Sequence[str | int] | None
"""Headings or positions from 1; False for none."""


@dataclass(frozen=True)
class Options:
    """What the user has settled. None leaves the matter to the file, and () says that it has none."""

    column: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    date: tuple[str, ...] | None = None
    date_format: str | None = None
    ticker: tuple[str, ...] | None = None
    header: tuple[int, ...] | None = None
    na_values: tuple[str, ...] | None = None
    keep_times: bool | None = None

    def __post_init__(self) -> None:
        if self.column is not None and not isinstance(self.column, str):
            raise InputError(f"{COLUMN} takes one column's name, not {self.column!r}.")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"Pass {DAY_ORDER}, not dayfirst={self.dayfirst!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"Pass {DECIMAL}, not decimal={self.decimal!r}.")
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            known = "takes a name such as 'cp1252' or 'gbk'"
            raise InputError(f"{ENCODING} {known}; {self.encoding!r} is not known.") from None


def as_names(option: str, given: object, number: type = Integral) -> tuple[str, ...] | None:
    """What an option such as `date=` or `na_values=` lists, each item as text."""
    if given is None or given is False:
        return None if given is None else ()
    names = list(given) if isinstance(given, list | tuple | set | frozenset) else [given]
    if not all(isinstance(name, str | number) and name is not True for name in names):
        raise InputError(f"{setting(option)} takes text or a number, a list or False, not {given!r}.")
    return () if names in (["none"], ["None"]) else tuple(map(str, names))


def as_lines(given: object) -> tuple[int, ...] | None:
    """The lines that `header=` names."""
    names = as_names("header", 1 if given is True else given)
    if names and not re.fullmatch(r"[1-9][0-9]{0,8}(, ?[1-9][0-9]{0,8})*", ",".join(names)):
        raise InputError(f"header= (--header) counts lines from 1, and False (none) is none; not {given!r}.")
    return None if names is None else tuple(sorted(int(line) for name in names for line in name.split(",")))


def setting(option: str, *values: str | int) -> str:
    """An option with any values, ready to paste into Python or a shell."""
    flag, given = f"--{option.replace('_', '-')}", shlex.quote(",".join(map(str, values)))
    if not values:
        return f"{option}= ({flag})"
    joint = "=" if str(values[0]).startswith("-") else " "  # Or it would be taken for another flag.
    return f"{option}={values[0] if len(values) == 1 else list(values)!r} ({flag}{joint}{given})"


@dataclass
class Findings:
    """What reading one file turned up, so that every fault is reported at once."""

    notes: list[str] = field(default_factory=list)
    file_faults: list[str] = field(default_factory=list)
    series_faults: dict[str, list[str]] = field(default_factory=dict)
    settled: dict[str, object] = field(default_factory=dict)
    """The options that the cells themselves settled. A few more rows might leave them open."""
    unused: list[str] = field(default_factory=list)
    """The headings of the columns that are no series. In a few rows, some might pass for one."""

    def note(self, text: str) -> None:
        """Record a choice that the user should know of, once."""
        if text not in self.notes:
            self.notes.append(text)

    def refuse_series(self, name: str, reason: str) -> None:
        """Record a fault that spoils one series and leaves the others usable."""
        self.series_faults.setdefault(name, []).append(reason)


def quote(text: str) -> str:
    """Quote a cell for a message, cut to a readable length."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Iterable[str], *, total: int | None = None, most: int = 12) -> str:
    """Join the first few items, and count the rest."""
    items = list(items)
    shown = items[:most]
    rest = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest > 0 else "")
