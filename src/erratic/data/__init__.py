"""From frames and arrays to checked series.

In: a DataFrame, a Series, a dict of series, or a list or array. Out: a `Panel` of float series in time order,
with notices about whatever may mislead, or one `InputError` that lists every fault.

Read `panel.py` first. It has `inputs.py` make a `Table`, refuses what cannot be fitted, and asks `suspicions`
for the notices. `returns.py` turns the same `Table` from prices to returns.
"""
