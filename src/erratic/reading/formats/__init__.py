"""Bytes to cells. A path comes in, and a `Sheet` of text goes out. Read `sources.py` first."""
