"""What the distances say: who is in step, clusters, norms and the triangle inequality.

In: a `Fit` or a labelled square matrix. Out: small frozen results. Read `together.py` first.
"""

from erratic.analysis.clustering import Clustering, cluster
from erratic.analysis.norms import MatrixNorms, compare_collections, matrix_norms
from erratic.analysis.together import Synchrony, synchrony
from erratic.analysis.triangle import TriangleTest, triangle_test

__all__ = [
    "Clustering",
    "MatrixNorms",
    "Synchrony",
    "TriangleTest",
    "cluster",
    "compare_collections",
    "matrix_norms",
    "synchrony",
    "triangle_test",
]
