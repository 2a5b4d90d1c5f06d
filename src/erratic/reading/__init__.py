"""Files in, one frame with a column a series out. Read `series.py` first: it takes a file through the stages.

`formats` turns bytes into cells, `layout` finds what each row and column is for, and `parsing` turns text
into numbers and dates. The first two ask `parsing` what a cell looks like, so imports run from `layout` and
`formats` to `parsing`, and from all three to `cells` and `options`. What frames need too is in
`data`: the words of headings, calendar dates, repeated dates and fill codes.
"""

from erratic.reading.frame import read_table

__all__ = ["read_table"]
