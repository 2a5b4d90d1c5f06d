"""What a distance matrix says: clusters, norms and the triangle inequality.

In: a labelled square matrix. Out: small frozen results. Read `clustering.py` first.
"""

from erratic.analysis.clustering import Clustering, cluster
from erratic.analysis.norms import MatrixNorms, compare_collections, matrix_norms
from erratic.analysis.triangle import TriangleTest, triangle_test

__all__ = [
    "Clustering",
    "MatrixNorms",
    "TriangleTest",
    "cluster",
    "compare_collections",
    "matrix_norms",
    "triangle_test",
]
