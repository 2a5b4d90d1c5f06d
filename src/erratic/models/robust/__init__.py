"""The robust model: an autoregression with Student innovations in each segment, and a level where needed.

Read `settings.py` first, then `priors.py` and `likelihood.py`, which with `units.py` are the posterior.
`target.py` joins them to the proposals: `regression.py` fits a segment, `forms.py` weighs its orders and
kinds of line, and `proposal.py` draws from that.
"""
