"""Proposing a robust segment's parameters. Nothing here changes the posterior.

In: a series and a likely partition. Out: for any segment, a draw and its exact log density; the guesses that
shape it need not be accurate. `pilot.py` fits the partition, and `tables.py` sums its residuals. Then read
`sums.py`, `forms.py`, `scales.py` and `coefficients.py`, in the order of `RobustTarget.draw_segments`.
"""
