"""Distances between sets of change points, and the classical measures they are compared with."""

from erratic.distances._classical import affinity, classical_measures
from erratic.distances._common_changes import common_changes
from erratic.distances._matches import matches
from erratic.distances._matrix import distance_matrix
from erratic.distances._pairwise import hausdorff, mj, mjw, wasserstein
from erratic.distances._posterior import DistancePosterior, distance_posterior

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
