"""What `erratic update` needs of a run besides its fit: the table as it was read, and the options."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from erratic.data.columns import Name
from erratic.errors import InputError

SOURCE_FILE = "input.parquet"


class Source(NamedTuple):
    table: pd.DataFrame
    prices: list[Name]
    overnight: bool
    reading: dict[str, Any]
    """The arguments of `read_table`, with what the files themselves settled."""
    unused: list[str]
    """The headings that were no series."""
    analysis: dict[str, Any]
    """The report's `p`, `q` and `beyond`."""

    def save(self, folder: Path) -> None:
        table, options = self.table.copy(deep=False), self._asdict()
        table.attrs = {key: value for key, value in options.items() if key != "table"}
        table.to_parquet(folder / SOURCE_FILE)

    @classmethod
    def load(cls, folder: Path) -> "Source":
        try:
            table = pd.read_parquet(folder / SOURCE_FILE)
            return cls(table, **table.attrs)
        except (OSError, TypeError, ValueError):
            raise InputError(
                f"{folder} has no readable {SOURCE_FILE}, where a run keeps its prices and its options. "
                f"Make the results afresh from all the rows, with: erratic run FILE --out {folder}"
            ) from None
