"""Price and return tables, read from the files that vendors deliver."""

from erratic.reading.table import read_table

__all__ = ["read_table"]
