"""Cells to a layout. A `Sheet` comes in; its header, its rows of data and each column's role go out.

Read `start.py` first, then `body.py`, `header.py` and `roles.py`.
"""
