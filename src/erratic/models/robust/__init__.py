"""The robust model: an autoregression with Student innovations in each segment, and a level where needed.

Read `settings.py` first, then `priors.py` and `likelihood.py`, which with `units.py` are the posterior. The
rest only shapes proposals: `pilot.py` fits one likely partition, `tables.py` sums its residuals, and
`proposal.py` reads any segment's parameters off those sums.
"""
