"""Finding a series' seasons before it is sampled, and taking them out.

In: one series and its clock. Out: `Seasons`, and the adjusted series with the weight of each observation.
Read `choice.py` first. It compares fits from `decomposition.py`, which alternates `harmonics.py` and
`lines.py`.
"""
