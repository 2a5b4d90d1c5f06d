"""The robust model as the user sets it, its units, and what it says of its draws.

Read `settings.py` first. `erratic.forecasters.robust` is the model itself.
"""
