"""A fit that goes on: added rows, alarms and forecasts. Read `outlook.py` first.

Whatever the first fit estimated beforehand stays fixed, so nothing said of a row depends on a later one.
"""
