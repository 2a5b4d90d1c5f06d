import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from erratic import plot
from erratic.distances import classical_measures, distance_matrix, distance_posterior, triangle_test
from erratic.errors import InputError
from erratic.grouping import cluster
from tests.plot.reading import image_of, row_labels
from tests.posterior.fakes import fake_fit


def random_distances(n):
    names = [f"s{number}" for number in range(n)]
    return pd.DataFrame(squareform(np.random.default_rng(1).random(n * (n - 1) // 2)), names, names)


def test_dendrogram_is_scipys():
    distances = random_distances(8)
    ax = plot.dendrogram(distances)
    linkage = hierarchy.linkage(squareform(distances), "average")
    expected = hierarchy.dendrogram(linkage, labels=list(distances), no_plot=True)
    forks = np.stack([expected["dcoord"], (np.array(expected["icoord"]) - 5) / 10], axis=-1)
    assert row_labels(ax) == expected["ivl"]
    assert np.allclose(ax.collections[0].get_segments(), forks[np.argsort(forks[:, 1, 0])])


@pytest.mark.filterwarnings("ignore::erratic.errors.DataWarning")
def test_branches_show_their_support():
    fit = fake_fit(doubt=0.4)
    support = cluster(distance_matrix(fit), distance_posterior(fit)).support
    ax = plot.dendrogram(fit)
    assert 0 < support[0] < 1
    assert [text.get_text() for text in ax.texts] == [f"{share:.0%}" for share in support[:-1]]
    assert np.array_equal(ax.collections[0].get_array(), support)


def test_a_series_with_no_change_leaves_room_for_the_others():
    distances = random_distances(12) / 50
    distances.iloc[0, 1:] = distances.iloc[1:, 0] = 1.0
    ax = plot.dendrogram(distances)
    next_highest, root = cluster(distances).linkage[-2:, 2]
    on_axes = (ax.transData - ax.transAxes).transform([(next_highest, 0), (root, 0)])[:, 0]
    assert 0.7 < on_axes[0] < on_axes[1] < 1
    assert plot.heatmap(distances).images[0].norm.vmax < 0.05


def test_heatmap_cells_match_their_labels(fit):
    ax, distances = plot.heatmap(fit), distance_matrix(fit)
    order = row_labels(ax)
    assert order == cluster(distances).order
    assert np.array_equal(image_of(ax), distances.loc[order, order])


def test_heatmap_takes_similarities_with_holes():
    matrix = pd.DataFrame([[1, np.nan], [np.nan, 1]], ["a", "b"], ["a", "b"])
    assert np.array_equal(image_of(plot.heatmap(matrix)), matrix, equal_nan=True)
    with pytest.raises(InputError, match="'c'"):
        plot.heatmap(matrix, order=["a", "c"])


def test_classical_shows_all_five_measures(fit):
    order = ["west", "north", "east"]
    shown = {ax.get_title().split()[0].lower(): image_of(ax) for ax in plot.classical(fit, order=order).axes}
    measures = classical_measures(fit.data)
    assert shown.keys() == measures.keys()
    assert all(np.array_equal(shown[key], matrix.loc[order, order]) for key, matrix in measures.items())


def test_each_pair_has_the_class_of_its_worst_triple():
    distances = random_distances(9)
    ax = plot.triangle(distances)
    order = row_labels(ax)
    test = triangle_test(distances.loc[order, order])
    assert set(image_of(ax).flat) == {0, 1, 2}
    assert np.array_equal(image_of(ax), test.classes().max(axis=1))
    assert f"{100 * test.failure_rate:.3g}%" in ax.get_title()


def test_points_on_a_line_pass_despite_rounding():
    points = np.arange(10) / 10
    assert not image_of(plot.triangle(abs(points[:, None] - points))).any()


def test_the_cube_has_a_dot_for_each_triple():
    distances = random_distances(6)
    dots = [len(own.get_offsets()) for own in plot.triangle(distances, kind="triples").collections]
    assert dots == np.bincount(triangle_test(distances).classes().ravel(), minlength=3).tolist()
