"""The trace, its saved form, and the summaries behind `Fit`.

In: a `Panel` and its `SeriesDraws`, or a saved file. Out: tables. Read `trace.py` first, then `views.py`.
"""
