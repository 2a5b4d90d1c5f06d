"""Dates from text and from numbers, for frames and files alike. Read `stamps.py` first."""
