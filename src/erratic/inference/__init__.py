"""From a checked panel to its trace, for a first fit and for one that rows were added to. Read `panel.py`."""
