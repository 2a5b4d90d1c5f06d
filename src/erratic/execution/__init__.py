"""Getting runs done: compiled programs, batches, threads and executors, checkpoints and progress.

In: `Job`s. Out: their `SeriesDraws`, the same whoever makes them. Read `dispatch.py` first.
"""
