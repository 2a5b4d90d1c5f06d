"""A user's own model as it is set and kept, and what it says of its draws.

Read `settings.py` first. `erratic.custom` handles the function.
"""
