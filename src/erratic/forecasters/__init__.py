"""Each model's segment as a recursion, for the forward pass.

In: a `Job`. Out: its `Menu`. Read `rank.py` first, which is the simplest.
"""
