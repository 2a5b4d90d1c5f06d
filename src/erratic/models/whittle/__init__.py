"""The paper's model: a smooth log spectrum in each segment, and the Whittle likelihood.

Read `settings.py` first, then `target.py` for the posterior and `proposal.py` for a segment's parameters.
"""
