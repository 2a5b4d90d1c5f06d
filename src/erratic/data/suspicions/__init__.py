"""Signs that usable data may not mean what the user thinks.

In: one series, or the columns of a table. Out: notices that name the place and the remedy. No value is
changed. Read `series.py` first: it puts one series through the checks, which have a file each.
"""
