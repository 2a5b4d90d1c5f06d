"""The moves, one a file. Every array has a leading axis of chains.

In: a `Target`, a `State` and uniform numbers. Out: the next `State`, and what was accepted.
Read `schedules.py` first. `published` has the moves of James and Menzies, and the rest replace blocks.
"""
