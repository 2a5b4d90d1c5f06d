"""The moves, one a file. Every array has a leading axis of chains.

In: a `Target`, a `State` and uniform numbers. Out: the next `State`, and what was accepted.
Read `schedules.py` first. Only the moves in `paper` know which model they move.
"""
