"""Suiting the model to each series: its form, its seasons and its noise, each by evidence.

In: a `Survey` of one series. Out: the series as its model will see it. Read `choice.py` first.
"""
