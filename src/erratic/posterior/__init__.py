"""The trace, the `Fit` that summarises it, and its saved form.

In: a `Panel` and its `SeriesDraws`, or a saved file. Out: a `Fit`. Read `fit.py` first, then `trace.py`.
"""
