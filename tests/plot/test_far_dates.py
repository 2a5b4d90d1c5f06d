"""Dates near or beyond years 1 and 9999, which Python's own dates cannot pass."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest

from erratic import plot
from erratic.report import write_report
from tests.posterior.fakes import fake_fit, fake_returns

CHANGES = {"a": [50], "b": [50]}


def dates(first, step=1):
    """A hundred dates, `step` of the last unit in `first` apart."""
    return pd.DatetimeIndex((np.datetime64(first) + step * np.arange(100)).astype("datetime64[s]"))


def fit_on(index):
    data = fake_returns(CHANGES, length=100).set_axis(index)
    return fake_fit(CHANGES, data=data, num_draws=10, spread=0, doubt=0)


def shown_ticks(ax):
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    places = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    return {text: place for text, place in places.items() if low <= place <= high}


@pytest.mark.parametrize(
    ("index", "hours_ahead"),
    [
        (dates("0001"), 0),
        (pd.period_range("0001", periods=100, freq="Y"), 0),
        (dates("9900"), 0),
        (dates("-400000", 4000), 0),
        (dates("-0044-03-15"), 0),
        (dates("0001-01-01T00:00:00"), 0),
        (dates("9999-12-27T00").tz_localize("UTC").tz_convert("Etc/GMT-9"), 9),
    ],
)
def test_each_tick_lies_at_the_date_that_it_names(index, hours_ahead):
    ticks = shown_ticks(plot.series(fit_on(index), "a"))
    assert len(ticks) >= 2
    for text, place in ticks.items():
        named = np.datetime64(text, "s") - np.timedelta64(hours_ahead, "h")
        assert place == pytest.approx(mdates.date2num(named), abs=1e-7)


@pytest.mark.parametrize("draw", [plot.raster, plot.spectrogram, plot.volatility])
def test_every_time_plot_takes_year_1_and_can_be_zoomed(draw):
    ax = draw(fit_on(dates("0001")), *([] if draw is plot.raster else ["a"]))
    assert "40" in shown_ticks(ax) or "50" in shown_ticks(ax)
    ax.set_xlim(np.datetime64("0000-10-15"), np.datetime64("0001-02-15"))
    assert "0001-01" in shown_ticks(ax)


@pytest.mark.parametrize(("first", "change"), [("0001", "0051-01-01"), ("9990", "10040-01-01")])
def test_the_report_writes_such_dates_in_full(tmp_path, first, change):
    write_report(fit_on(dates(first)), tmp_path / "report.html")
    assert change in (tmp_path / "report.html").read_text(encoding="utf-8")
