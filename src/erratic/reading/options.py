"""The settings of one call to `read_table`, and what it has to tell the user."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, field

from erratic.errors import InputError

COLUMN = "column= (--column)"
DAY_ORDER = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
DECIMAL = 'decimal="," (--decimal ,) or decimal="." (--decimal .)'
ENCODING = "encoding= (--encoding)"
SHEET = "sheet= (--sheet)"
SKIP = 'on_error="skip" (--skip-bad)'


@dataclass(frozen=True)
class Options:
    """What the user has settled. None leaves the matter to the file."""

    column: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.column is not None and not isinstance(self.column, str):
            raise InputError(f"{COLUMN} takes one column's name, not {self.column!r}.")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"Pass {DAY_ORDER}, not dayfirst={self.dayfirst!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"Pass {DECIMAL}, not decimal={self.decimal!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)  # Refuses codecs such as base64, which are not for text.
            except (LookupError, TypeError):
                raise InputError(
                    f"{ENCODING} takes a name such as 'cp1252' or 'gbk'; {self.encoding!r} is not known."
                ) from None


@dataclass
class Findings:
    """What reading one file turned up, so that every fault is reported at once."""

    notes: list[str] = field(default_factory=list)
    file_faults: list[str] = field(default_factory=list)
    series_faults: dict[str, list[str]] = field(default_factory=dict)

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
