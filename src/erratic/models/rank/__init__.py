"""The rank model: a change in distribution, of any shape, from the order of the values alone.

Read `settings.py` first, then `target.py`.
"""
