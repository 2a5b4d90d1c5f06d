"""One segment under the paper's model: its likelihood from lag sums, its prior, and a proposal for it.

Read `lags.py` first, then `proposal.py`.
"""
