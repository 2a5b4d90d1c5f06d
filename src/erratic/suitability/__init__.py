"""Whether a model suits a series, from the residuals of a likely draw.

In: a series and its draws. Out: `Notice`s. Read `notices.py` first.
"""
