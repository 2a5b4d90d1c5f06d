"""Segments, labels, outliers, and the changes that last."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import erratic
from benchmarks.series import garch
from tests.everyday import dated, steps
from tests.posterior.fakes import fake_fit

SPIKES = [40, 250]


@cache
def stepped_fit():
    rng = np.random.default_rng(0)
    values = rng.normal(steps(300, [100, 200], [10, 20, 20]), steps(300, [200], [1, 4]))
    data = pd.DataFrame(
        {"steps": dated(values), "memory": dated(lfilter([1], [1, -0.9], rng.normal(size=300)))}
    )
    data["modes"] = rng.normal(50 + 20 * (rng.random(300) < 0.4), 0.5)
    data.iloc[SPIKES] += np.array([[12, 12, 200], [-50, -12, -200]])
    data.iloc[[0, 150], 0] = np.nan
    return erratic.fit(data)


def test_segments_lie_between_the_likely_events_and_say_what_they_were_like():
    fit = stepped_fit()
    table, events = fit.segments(), fit.events().query("probability > 0.5")
    assert table["series"].tolist() == ["steps"] * 3 + ["memory", "modes"]
    assert table["start"].tolist()[:3] == [fit.data.index[1], *events["date"]]
    assert (table["end"].iloc[2:] == fit.data.index[-1]).all()
    assert (np.abs(table["level"].iloc[:3] - [10, 20, 20]) < 4 * np.array([1, 1, 4]) / 100**0.5).all()
    assert table["sd"].iloc[:3].tolist() == pytest.approx([1, 1, 4], rel=0.25)
    assert table["autocorrelation"].iloc[3] == pytest.approx(0.9, abs=0.1)
    assert events["kind"].tolist() == ["level", "scale"]


def test_labels_are_shaped_like_the_data_and_agree_with_the_segments():
    fit = stepped_fit()
    labels = fit.labels()
    pd.testing.assert_frame_equal(labels.isna(), fit.data.isna())
    for row in fit.segments().itertuples():
        assert labels.loc[row.start : row.end, row.series].dropna().tolist() == [row.segment] * row.n_obs


def test_outliers_are_the_spikes_and_neither_their_neighbours_nor_a_second_mode():
    probability = stepped_fit().outliers()
    pd.testing.assert_frame_equal(probability.isna(), stepped_fit().data.isna())
    assert {
        name: np.flatnonzero(column > 0.5).tolist() for name, column in probability.items()
    } == dict.fromkeys(probability, SPIKES)


def test_the_papers_model_has_them_too_but_cannot_say_what_lasts():
    fit = fake_fit()
    assert fit.segments().groupby("series", sort=False).size().tolist() == [3, 3, 2, 4]
    assert fit.outliers().max(axis=None) < 0.5
    assert set(fit.events()["kind"]) == {"scale"} and fit.events()["lasting"].isna().all()


def test_with_no_clustering_every_change_lasts():
    events = stepped_fit().events()
    np.testing.assert_allclose(events["lasting"], events["probability"], atol=0.02)


@pytest.mark.parametrize("growth", [1, 4])
def test_spells_do_not_last_and_a_break_among_them_does(growth):
    rng = np.random.default_rng(0)
    fit = erratic.fit({i: garch(rng, 1500, freedom=5, growth=growth) for i in range(20)}, num_samples=150)
    summary, events = fit.summary(), fit.events()
    assert (summary["n_spells"] > 0).all() and (events["lasting"] <= events["probability"]).all()
    assert summary["n_lasting"].sum() == (events["lasting"] > 0.5).sum()
    assert (summary["n_lasting"] == 1).sum() >= 14 if growth > 1 else (summary["n_lasting"] > 0).sum() <= 3
