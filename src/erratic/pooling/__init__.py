"""Learning one hazard from a panel: the dates that its series share.

In: each series' table of evidences. Out: the dates, and for each series the hazard that the others give it.
Read `dates.py` first.
"""
