"""Text to numbers and dates. A column's `Cells` come in, and an array goes out. Read `kinds.py` first."""
