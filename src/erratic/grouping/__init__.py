"""Who changes together: synchrony, its groups and their dates, and clusters of any distance.

In: a `Fit` or a labelled square matrix. Out: small frozen results. Read `together.py` first. `chance.py` and
`beyond_panel.py` are the two measures.
"""

from erratic.grouping.clustering import Clustering, cluster
from erratic.grouping.together import Synchrony, synchrony

__all__ = ["Clustering", "Synchrony", "cluster", "synchrony"]
