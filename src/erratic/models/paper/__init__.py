"""The paper's model as the user sets it, and what it says of its draws. `erratic.paper` samples it.

Read `settings.py` first.
"""
