import pytest

from erratic import plot
from tests.plot.reading import bin_centres, image_of, row_labels
from tests.posterior.fakes import fake_returns, fit_from_cuts

CUTS = {
    "busy": [[[100, 200], [100, 200], [100, 200], [100, -1]]],
    "calm": [[[-1], [-1], [100], [100]]],
}


def test_bars_are_the_count_probabilities():
    ax = plot.counts(fit_from_cuts(fake_returns(dict.fromkeys(CUTS, ())), CUTS), "busy")
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx([2, 3])
    assert [bar.get_height() for bar in ax.patches] == [0.25, 0.75]


def test_rows_are_sorted_by_mean_count():
    ax = plot.counts(fit_from_cuts(fake_returns(dict.fromkeys(CUTS, ())), CUTS))
    assert row_labels(ax) == ["calm", "busy"]
    assert bin_centres(ax).tolist() == [1, 2, 3]
    assert image_of(ax).tolist() == [[0.5, 0.5, 0], [0, 0.25, 0.75]]
