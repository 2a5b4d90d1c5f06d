"""A user's own NumPyro model of one segment.

Read `settings.py` first. `tracing.py` turns the function into a prior and one observation's likelihood, and
`target.py` gives those to the sampler.
"""
