"""An approximate posterior over whole partitions, which the chains take their proposals from.

In: a function that gives the evidence of any segment. Out: a `Grid` to draw from. Read `refinement.py` first.
"""
