"""Getting runs done: compiled programs and their cache, batches, threads and executors, checkpoints.

In: `Job`s. Out: each one's `SeriesDraws`, the same whoever makes them, or its own `Failure`.
Read `dispatch.py` first.
"""
