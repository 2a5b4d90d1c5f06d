import matplotlib.dates as mdates
import numpy as np
import pytest

from erratic import InputError, correlation_changes, plot
from tests.correlation.test_changes import CHANGE, DAYS, equal, panel, unchanged
from tests.plot.test_every_plot import BAD_MATH


@pytest.fixture(scope="module")
def joint():
    after = equal(4, 0.8)
    after[3, :3] = after[:3, 3] = -0.6
    data = panel(equal(4, 0.8), after).rename(columns={"d": BAD_MATH})
    data.iloc[:350, 0] = np.nan
    return correlation_changes(unchanged(data))


@pytest.mark.parametrize("names", [(), ("a", BAD_MATH)])
def test_the_line_is_the_path_and_the_shading_peaks_at_the_change(joint, names):
    ax, path = plot.correlation(joint, *names), joint.correlation(*names)
    ax.figure.canvas.draw()
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.c_[mdates.date2num(path.index), path["median"]])
    shading = ax.images[0].get_array()[0]
    assert shading.argmax() / len(shading) == pytest.approx(CHANGE / len(DAYS), abs=0.01)


def test_the_events_show_who_moved_and_who_had_no_data(joint):
    ax = plot.correlation_events(joint)
    ax.figure.canvas.draw()
    means = ax.collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(means, [[np.nan, 0.33], [0.8, 0.33], [0.8, 0.33], [0.8, -0.6]], atol=0.1)
    assert ax.get_yticklabels()[3].get_text() == BAD_MATH


@pytest.mark.parametrize("draw", [plot.correlation, plot.correlation_events])
def test_no_change_and_no_dates_are_drawn_and_a_fit_is_refused(draw):
    fit = unchanged(panel(equal(2, 0.5), equal(2, 0.5)).set_axis([*"xyz"] * 200))
    assert draw(correlation_changes(fit)).has_data()
    with pytest.raises(InputError, match="correlation_changes, not a Fit"):
        draw(fit)
