"""The ways in: `erratic.fit`, and the kernel and the model for NumPyro.

Read `fit.py` first. `preparation.py` readies the series, and `custom.py` a custom model.
"""
