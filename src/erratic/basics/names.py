"""Series' names, in tables and in messages."""

from collections.abc import Hashable, Iterable

import pandas as pd


def name_index(names: Iterable[Hashable], title: Hashable = None) -> pd.Index:
    """A flat index: tuples stay tuples, and the 1 among [1, 2.5] does not become 1.0."""
    labels = list(names)
    mixed = len({type(label) for label in labels}) > 1
    return pd.Index(labels, dtype=object if mixed else None, name=title, tupleize_cols=False)


def list_names(names: Iterable[Hashable], most: int = 20) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")
