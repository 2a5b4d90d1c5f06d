"""Distances between sets of change points, and the classical measures they are compared with.

In: a `Fit` or `UncertainSet`s. Out: numbers and labelled matrices.
Read `pairwise.py` first, then `matrix.py`. `chance.py` and `beyond_panel.py` are the measures of synchrony.
"""

from erratic.distances.classical import affinity, classical_measures
from erratic.distances.matching import matches
from erratic.distances.matrix import distance_matrix
from erratic.distances.pairwise import hausdorff, mj, mjw, wasserstein
from erratic.distances.posterior import DistancePosterior, distance_posterior
from erratic.distances.upheavals import common_changes

__all__ = [
    "DistancePosterior",
    "affinity",
    "classical_measures",
    "common_changes",
    "distance_matrix",
    "distance_posterior",
    "hausdorff",
    "matches",
    "mj",
    "mjw",
    "wasserstein",
]
