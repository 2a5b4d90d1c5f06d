"""`Fit`, the one result that users hold, and opening a saved one. Read `fit.py` first."""
