"""The largest inputs accepted. They lie well above real use, and turn a crash into a clear refusal."""

from erratic.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
MAX_SERIES = 20_000
MAX_LENGTH = 5_000_000
MAX_CELLS = 250_000_000
MAX_FILE_CELLS = MAX_FILE_BYTES // 8


def check_size(num_rows: int, num_series: int) -> None:
    """Refuse a table of this shape if it is past a limit."""
    if num_series > MAX_SERIES:
        raise InputError(
            f"The data has {num_series:,} series (columns), above the limit of {MAX_SERIES:,}. "
            "Select fewer, or transpose the table if time runs along its columns."
        )
    if num_rows > MAX_LENGTH:
        raise InputError(
            f"The data has {num_rows:,} rows, above the limit of {MAX_LENGTH:,}. "
            "Select a shorter period or sample less often."
        )
    if num_rows * num_series > MAX_CELLS:
        raise InputError(
            f"The data has {num_rows:,} rows of {num_series:,} series, above the limit of {MAX_CELLS:,} "
            "cells. Select fewer series or a shorter period."
        )
