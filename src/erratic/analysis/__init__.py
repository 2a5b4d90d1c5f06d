"""What a distance matrix says: clusters, norms and the triangle inequality."""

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
