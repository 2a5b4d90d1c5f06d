"""The paper's engine: reversible-jump MCMC on the Whittle likelihood.

In: a `Job` under `Model`. Out: its `SeriesDraws`. `target.py` is the posterior, `kernels` has the moves,
`grid` proposes for them, and `sampling` runs the chains. Read `sampling/run.py` first.
"""
