import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

from erratic import plot
from erratic.errors import InputError
from erratic.models import Model, RobustModel
from tests.posterior.fakes import fake_fit

OF_ONE = [plot.series, plot.counts, plot.spectrogram, plot.volatility]
OF_ALL = [plot.raster, plot.counts, plot.dendrogram, plot.heatmap, plot.triangle]
CASES = [(draw, 1) for draw in OF_ONE] + [(draw, 0) for draw in OF_ALL]
BAD_MATH = r"$\nothing{$ 5_%"


@pytest.mark.parametrize(("draw", "num_names"), CASES)
def test_draws_on_the_given_axes_and_changes_no_setting(fit, draw, num_names):
    figure, ax = plt.subplots()
    settings = dict(mpl.rcParams)
    assert draw(fit, *fit.names[:num_names], ax=ax) is ax
    assert ax.has_data()
    assert plt.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == settings


@pytest.mark.filterwarnings("error", "ignore::erratic.errors.DataWarning")
@pytest.mark.parametrize(("draw", "num_names"), [*CASES, (plot.classical, 0)])
def test_renders_names_as_text_with_no_dates_and_no_changes(draw, num_names):
    fit = fake_fit({BAD_MATH: [], 7: []}, dates=False, length=100)
    figure = draw(fit, *fit.names[:num_names]).figure
    figure.canvas.draw()
    assert BAD_MATH in [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.filterwarnings("error", "ignore::erratic.errors.DataWarning")
@pytest.mark.parametrize("model", [Model(min_length=15, num_basis=3), RobustModel(garch=True)])
def test_every_plot_takes_a_series_of_15_points(model):
    fit = fake_fit({"a": [], "b": []}, length=15, model=model, num_draws=10)
    for draw, num_names in CASES:
        assert draw(fit, *fit.names[:num_names]).has_data()


@pytest.mark.filterwarnings("error")
def test_a_letter_that_the_default_font_lacks_is_found_in_another():
    ax = plot.counts(fake_fit({"の": []}))  # Matplotlib's own STIX font has this one.
    ax.figure.canvas.draw()
    assert ax.get_title("left") == "の"


@pytest.mark.parametrize("draw", OF_ONE)
def test_an_unknown_series_is_refused_before_a_figure_opens(fit, draw):
    with pytest.raises(InputError, match=r"no series 'nort'.*'north'"):
        draw(fit, "nort")
    assert not plt.get_fignums()


def test_the_name_is_needed_only_among_several(fit):
    assert plot.series(fake_fit({"only": [300]})).get_title("left") == "only"
    with pytest.raises(InputError, match="several series"):
        plot.series(fit)


@pytest.mark.parametrize("draw", [plot.series, plot.raster, plot.dendrogram, plot.heatmap, plot.triangle])
def test_returns_in_place_of_a_fit_are_refused(fit, draw):
    with pytest.raises(InputError, match="fit"):
        draw(fit.data)


@pytest.mark.parametrize("n", [100, 500])
def test_labels_of_many_series_do_not_overlap(n):
    points = np.random.default_rng(0).random(n)
    ax = plot.heatmap(abs(points[:, None] - points))
    ax.figure.draw_without_rendering()
    labels = ax.get_yticklabels()
    spacing = np.diff([ax.transData.transform(label.get_position())[1] for label in labels])
    assert len(labels) >= 100
    assert labels[0].get_size() >= 6
    assert abs(spacing).min() >= labels[0].get_size() * ax.figure.dpi / 72
