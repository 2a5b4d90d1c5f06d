"""An approximate posterior over whole partitions, which the chains take their proposals from.

In: a function that gives the evidence of any segment, whatever the model. Out: a `Grid` to draw from.
Read `levels.py` first.
"""
