"""A series that the model does not suit is flagged, with its place and a remedy, and others are not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic.errors import Notice
from erratic.posterior.notices import MISFITS
from erratic.simulate import piecewise_ar
from erratic.suitability.notices import ROBUST, digest, with_one_note
from tests.posterior.fakes import fake_fit
from tests.samples import fit_paper

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

TIME = np.arange(480)
SHORT_RUN = {"num_warmup": 30, "num_samples": 60}

SYMPTOMS = {*MISFITS, "clustering"} - {"max_segments"}


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(TIME))


UNSUITED = {
    "spike": (np.where(TIME == 200, 14, noise()), "outliers", "row 200"),
    "huge value": (np.where(TIME == 100, 3141592, noise() / 100), "outliers", "row 100"),
    "step": (noise() + 3 * (TIME >= 240), "level", "around row 2"),
    "line": (noise() + 0.02 * TIME, "level", "level moves"),
    "weekly": (np.resize([2, 0, 0, 0, 0, -1, -1], len(TIME)) + noise(), "cycle", "cycle of about"),
    "slow cycle": (np.sin(2 * np.pi * TIME / 31) + noise(), "cycle", "about 31 rows"),
    "near a unit root": (piecewise_ar(len(TIME), [], [[0.995]], seed=1).data, "leakage", "too wide"),
    "late jump": (noise() * np.where(TIME < 465, 1, 6), "margin", "row 440"),
    "early jump": (noise() * np.where(TIME < 15, 6, 1), "margin", "row 40"),
}


@cache
def unsuited_fit():
    with pytest.warns(erratic.ModelWarning) as caught:
        fit = fit_paper({name: case[0] for name, case in UNSUITED.items()}, **SHORT_RUN)
    return fit, [str(own.message) for own in caught if own.category is erratic.ModelWarning]


def misfits(fit, name=None):
    return {n.kind: n.message for n in fit.notices if n.kind in SYMPTOMS and name in (None, n.series)}


@pytest.mark.parametrize("name", UNSUITED)
def test_the_notice_has_the_series_the_evidence_and_the_remedy(name):
    _, kind, evidence = UNSUITED[name]
    message = misfits(unsuited_fit()[0], name)[kind]
    assert repr(name) in message and evidence in message and "RobustModel" in message


def test_a_panel_gets_one_short_warning():
    (message,) = unsuited_fit()[1]
    assert f"{len(UNSUITED)} of {len(UNSUITED)} series" in message
    many = [Notice(kind, f"Evidence. {ROBUST}", f"s{i}") for i in range(500) for kind in list(MISFITS)[:6]]
    assert len(digest(many, 500)) < 1000


def test_clustering_is_one_note_for_the_panel_and_no_warning():
    found = [Notice("clustering", "", name) for name in "abcdef"] + [Notice("cycle", "A cycle.", "a")]
    misfits, (note,) = with_one_note(found, 7)
    assert (misfits, note.kind, note.series) == (found[-1:], "clustering", "")
    assert "6 of 7 series ('a', " in note.message and "lasting" in note.message
    assert f"Note: {note.message}" in repr(fake_fit(notices=[note]))
    assert with_one_note(found[-1:], 7) == (found[-1:], [])


def test_series_that_suit_the_model_are_left_alone():
    rng = np.random.default_rng(0)
    panel = {
        i: piecewise_ar(
            400, [200], rng.uniform(-0.7, 0.7, (2, 1)), scale=[1, rng.uniform(1, 3)], seed=rng
        ).data
        for i in range(20)
    }
    flagged = {n.series for n in fit_paper(panel, **SHORT_RUN).notices if n.kind in SYMPTOMS}
    assert len(flagged) <= 2  # at a true rate of 2%, three or more have a chance of 0.007


def test_the_robust_model_takes_what_the_notices_send_to_it():
    panel = {name: values for name, (values, kind, _) in UNSUITED.items() if name != "slow cycle"}
    fit = erratic.fit(panel, model=erratic.RobustModel(), **SHORT_RUN)
    assert misfits(fit) == {}
    found = fit.changepoints()
    assert found["series"].tolist() == ["step", "late jump", "early jump"]
    np.testing.assert_allclose(found["median"], [240, 465, 15], atol=3)


def test_a_change_inside_the_robust_margin_is_flagged_by_its_date():
    series = pd.Series(noise() * np.where(TIME < 475, 1, 12), pd.date_range("2020-01-01", periods=len(TIME)))
    assert (
        "2021-04-"
        in misfits(erratic.fit(series, model=erratic.RobustModel(min_length=10), **SHORT_RUN))["margin"]
    )
