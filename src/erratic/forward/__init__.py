"""The forward pass: a sum over all partitions in one scan, and draws from it. It knows no model.

In: a `Menu` of forecasters. Out: `SeriesDraws`. Read `interface.py` first, then `scan.py` and `run.py`.
"""
