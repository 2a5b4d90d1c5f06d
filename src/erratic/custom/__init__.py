"""A user's own NumPyro function: traced, checked, fitted to segments, and run on a fit's draws.

Read `tracing.py` first.
"""
