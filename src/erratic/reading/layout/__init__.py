"""Cells to a layout. A `Sheet` comes in, and each row's and column's use goes out. Read `plan.py` first."""
