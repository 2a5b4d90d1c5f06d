"""The paper's distances between sets of change points, their norms, and the classical measures.

In: a `Fit` or `UncertainSet`s. Out: numbers and labelled matrices.
Read `pairwise.py` first, then `matrix.py`.
"""

from erratic.distances.classical import affinity, classical_measures
from erratic.distances.matching import matches
from erratic.distances.matrix import distance_matrix
from erratic.distances.norms import MatrixNorms, compare_collections, matrix_norms
from erratic.distances.pairwise import hausdorff, mj, mjw, wasserstein
from erratic.distances.posterior import DistancePosterior, distance_posterior
from erratic.distances.triangle import TriangleTest, triangle_test
from erratic.distances.upheavals import common_changes

__all__ = [
    "DistancePosterior",
    "MatrixNorms",
    "TriangleTest",
    "affinity",
    "classical_measures",
    "common_changes",
    "compare_collections",
    "distance_matrix",
    "distance_posterior",
    "hausdorff",
    "matches",
    "matrix_norms",
    "mj",
    "mjw",
    "triangle_test",
    "wasserstein",
]
