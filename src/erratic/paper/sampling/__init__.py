"""One series' run: starts, warm-up, history and stopping.

In: a `Job`. Out: its `SeriesDraws`. The run asks its caller for compiled work, and knows nothing of threads
or disks. Read `run.py` first.
"""
