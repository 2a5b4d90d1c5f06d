"""From frames and arrays to checked series, in four steps on one `Table`.

1. Take in (`intake.py`): any input becomes float columns, and its dates are parsed.
2. Put on a timeline (`alignment.py`): rows go into date order, and series onto shared rows.
3. Check (`checks.py`): one `InputError` lists every fault, and `suspicions` tells of what may mislead.
4. Hand over (`panel.py`): the sound series, as a `Panel`.

Read `panel.py` first. `returns.py` takes the first two steps to turn prices into returns.
"""
