"""An approximate posterior over whole partitions, which the chains take their proposals from.

In: a function that gives the evidence of any segment (read `refinement.py` first), or a library of fitted
segments (`library.py`), whatever the model. Out: a `Grid` to draw from.
"""
