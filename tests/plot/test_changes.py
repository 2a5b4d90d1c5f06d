import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from erratic import plot
from erratic.distances import distance_matrix
from erratic.grouping import cluster, synchrony
from erratic.models import RobustModel
from tests.plot.reading import bin_centres, image_of, pixels_inside, row_labels
from tests.posterior.fakes import BANKS, MARKET, OIL, fake_fit, fake_market, fake_returns, fit_from_cuts


@pytest.fixture(scope="module")
def long_fit():
    values = np.random.default_rng(0).normal(size=1_000_000)
    values[123_457] = 40
    changes = {"x": [40, 250_001, 500_003, 777_777, 999_960]}
    return fake_fit(changes, data=pd.DataFrame({"x": values}), spread=0, doubt=0, num_draws=5)


def test_shading_is_the_probability_of_a_change():
    fit = fake_fit({"x": [100, 200]}, length=300, dates=False)
    assert image_of(plot.series(fit))[0] == pytest.approx(fit.changepoint_probability()["x"].to_numpy())


def test_two_changes_in_one_bin_count_once():
    data = fake_returns({"x": []}, length=100_000, dates=False)
    fit = fit_from_cuts(data, {"x": [[[50, 100], [50, -1], [-1, -1], [-1, -1]]]})
    shading = image_of(plot.series(fit))[0]
    assert (shading[0], shading[1:].sum()) == (0.5, 0)


def test_the_band_stands_at_the_date_of_the_change():
    fit = fake_fit({"x": [120]}, length=200, spread=0, doubt=0)
    ax = plot.series(fit)
    assert bin_centres(ax)[image_of(ax)[0] == 1] == pytest.approx([mdates.date2num(fit.data.index[120])])
    assert not np.isnan(image_of(ax)).any(), "Weekends are not gaps."


@pytest.mark.parametrize(("step", "tick"), [("min", "10:00"), ("D", "Mar")])
def test_ticks_are_on_the_local_clock(step, tick):
    data = fake_returns({"x": [60]}, length=200)
    data.index = pd.date_range(
        "2020-01-01" + " 09:00" * (step == "min"), periods=200, freq=step, tz="Asia/Tokyo"
    )
    ax = plot.series(fake_fit({"x": [60]}, data=data, spread=0, doubt=0))
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert bin_centres(ax)[image_of(ax)[0] == 1] == pytest.approx([ticks[tick]], abs=1e-6, rel=0)


def test_bursts_of_ticks_a_nanosecond_apart():
    data = fake_returns({"x": [300]})
    data.index = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        np.arange(600) // 6 * 10**9 + np.arange(600) % 6
    )
    ax = plot.series(fake_fit({"x": [300]}, data=data, doubt=0))
    assert np.nansum(image_of(ax)) == pytest.approx(1)


def test_raster_rows_follow_the_dendrogram(fit):
    ax = plot.raster(fit)
    assert row_labels(ax) == cluster(distance_matrix(fit)).order
    changes = {"north": 2, "south": 2, "east": 1, "west": 3}
    assert image_of(ax).sum(axis=1) == pytest.approx([changes[name] for name in row_labels(ax)])


def test_time_without_data_is_not_shown_as_time_without_change():
    data = fake_returns({"whole": [], "holed": []}, length=300, dates=False)
    data.iloc[[*range(20), *range(100, 150)], 1] = np.nan
    fit = fake_fit({"whole": [100], "holed": [150]}, data=data)
    assert np.array_equal(np.isnan(image_of(plot.raster(fit, order=list(data)))), data.isna().T)
    assert np.isnan(plot.series(fit, "holed").lines[0].get_ydata()).sum() == 1


@pytest.mark.parametrize(("width", "dpi"), [(9, 100), (5, 72)])
def test_every_sharp_change_in_a_million_points_reaches_the_pixels(long_fit, width, dpi):
    _, ax = plt.subplots(figsize=(width, 2), dpi=dpi, layout="constrained")
    plot.raster(long_fit, ax=ax)
    red, green, _ = pixels_inside(ax)[20].T
    is_red = np.r_[False, red - green > 60]
    assert (np.diff(is_red.astype(int)) == 1).sum() == 5


def test_a_long_series_is_thinned_but_keeps_its_extremes(long_fit):
    drawn = plot.series(long_fit).lines[0].get_ydata()
    assert len(drawn) < 5000
    assert (drawn.min(), drawn.max()) == (long_fit.data["x"].min(), 40)


def test_the_spectrogram_marks_changes_that_its_grid_could_miss(long_fit):
    marks = plot.spectrogram(long_fit).lines[0].get_xdata()
    assert marks == pytest.approx(long_fit.changepoints()["median"].to_numpy(), abs=3000)


@pytest.mark.parametrize("draw", [plot.series, plot.volatility, plot.spectrogram])
def test_years_are_the_axis_as_in_events(draw):
    data = fake_returns({"x": [50]}, length=100).set_axis(pd.RangeIndex(1871, 1971, name="year"))
    fit = fake_fit({"x": [50]}, data=data, spread=0, doubt=0)
    ax = draw(fit)
    assert ax.get_xlim() == pytest.approx((1871, 1970), abs=2)
    assert (ax.get_xlabel(), ax.xaxis.get_major_formatter()(1900)) == ("year", "1900")
    if draw is plot.series:
        assert bin_centres(ax)[image_of(ax)[0] == 1] == pytest.approx(fit.events()["date"].to_numpy())


def test_text_labels_name_the_ticks_and_stay_text():
    data = fake_returns({"x": [50]}, length=100).set_axis([f"${n}^$" for n in range(100)])
    ax = plot.series(fake_fit({"x": [50]}, data=data))
    ax.figure.canvas.draw()
    assert ax.xaxis.get_major_formatter()(50) == r"\$50^\$"


def test_the_margins_are_where_no_change_can_be_placed():
    data = fake_returns({"a": [], "b": []}, length=200, dates=False)
    data.iloc[:140, 1] = np.nan
    ax = plot.raster(fake_fit({"a": [100], "b": []}, data=data), order=["a", "b"])
    boxes = [path.get_extents().extents.tolist() for path in ax.collections[0].get_paths()]
    assert boxes == [[0, -0.5, 39.5, 0.5], [160.5, -0.5, 199, 0.5], [140, 0.5, 199, 1.5]]


def test_the_level_is_drawn_only_by_a_model_that_has_one(fit):
    robust = fake_fit({"x": [100]}, length=200, model=RobustModel())
    assert plot.series(robust).lines[1].get_ydata() == pytest.approx(robust.level("x")["median"].to_numpy())
    assert len(plot.series(fit, "north").lines) == 1


def test_synchrony_goes_straight_into_the_tree_and_the_heat_map(fit):
    together = synchrony(fit)
    ax = plot.dendrogram(together)
    assert (ax.get_xlabel(), ax.texts[0].get_text()) == ("Distance over chance", "100%")
    assert row_labels(plot.heatmap(together)) == row_labels(plot.heatmap(together.ratio)) == row_labels(ax)


def test_the_raster_of_a_synchrony_boxes_each_groups_dates(few_shuffles):
    ax = plot.raster(synchrony(fake_market(MARKET, dates=False), beyond="panel"))
    names = [label.get_text().split()[0] for label in ax.get_yticklabels()]
    assert names == ["bank"] * 3 + ["oil"] * 2 + ["other"] * 7
    boxes = [box.get_bbox() for box in ax.patches]
    assert [(box.y0, box.y1) for box in boxes] == [(-0.5, 2.5)] * 3 + [(2.5, 4.5)] * 3
    for box, dates in zip(boxes, [BANKS] * 3 + [OIL] * 3, strict=True):
        assert sum(box.containsx(date) for date in dates) == 1
