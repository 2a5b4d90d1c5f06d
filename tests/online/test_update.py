import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic import InputError, ModelWarning
from tests.online.samples import CHANGE, FIRST, data, first, whole
from tests.samples import QUICK, fit_paper, stepped

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")


def assert_alike(fit, other):
    pd.testing.assert_frame_equal(fit.data, other.data, check_freq=False)
    pd.testing.assert_frame_equal(fit.recent_change(), other.recent_change(), check_freq=False, atol=1e-9)
    for name in fit.names:
        pd.testing.assert_frame_equal(fit.forecast(name, 2), other.forecast(name, 2))


def test_pieces_give_what_one_update_gives(tmp_path):
    fit = first()
    for start, stop in [(FIRST, FIRST + 1), (FIRST - 9, 330), (330, None)]:
        fit = fit.update(data()[start:stop])
        fit.recent_change(), fit.backtest("visits"), fit.events()
        fit.save(tmp_path / "fit.nc")
        fit = erratic.load(tmp_path / "fit.nc")
    assert_alike(fit, whole())
    pd.testing.assert_frame_equal(fit.events(), whole().events())
    assert len(first().data) == FIRST


def test_a_fit_that_is_saved_before_its_draws_gets_them_later(tmp_path):
    first().update(data()[FIRST:]).save(tmp_path / "fit.nc")
    events = erratic.load(tmp_path / "fit.nc").events(min_probability=0.5)
    assert events["series"].tolist() == ["returns", "level"]
    assert (events["date"] - data().index[CHANGE]).abs().max() <= pd.Timedelta(days=3)


def test_no_later_row_moves_an_earlier_alarm_or_forecast():
    other = data().copy()
    other[350:] = other[350:].to_numpy()[::-1] * [30, 2, 3, 1]
    fit, shorter = first().update(other[FIRST:]), first().update(other[FIRST:350])
    for known in (whole(), shorter):
        pd.testing.assert_frame_equal(fit.recent_change()[:350], known.recent_change()[:350], atol=1e-9)
        for name in fit.names:
            pd.testing.assert_frame_equal(fit.backtest(name)[:350], known.backtest(name)[:350], atol=1e-9)
    for name in fit.names:
        assert fit.backtest(name)["sd"].iloc[350] == pytest.approx(whole().backtest(name)["sd"].iloc[350])


def test_a_series_may_lack_rows_and_catch_up_later():
    rows = data()[FIRST:]
    fit = first().update(rows[["returns", "fault"]])
    assert fit.recent_change()["level"][FIRST:].isna().all()
    assert_alike(fit.update(rows[["visits", "level"]][::-1]), whole())


@pytest.mark.parametrize(
    "form",
    [
        lambda row: row.iloc[0],
        lambda row: row.reset_index(),
        lambda row: {name: row[name] for name in row},
        lambda row: row.set_axis(row.index.as_unit("s")),
    ],
)
def test_a_row_comes_as_fit_would_take_it(form):
    found = first().update(form(data()[FIRST : FIRST + 1])).data
    assert found.index[-1] == data().index[FIRST]
    np.testing.assert_array_equal(found, data()[: FIRST + 1])


def test_bare_values_follow_on():
    values = data()["level"].to_numpy()
    fit = erratic.fit(values[:FIRST]).update(values[FIRST:300]).update(values[300]).update(values)
    np.testing.assert_array_equal(fit.data[0], values)


@pytest.mark.parametrize(
    ("rows", "quoted"),
    [
        (lambda x: x[FIRST - 1 :].assign(level=7.0), "'level' has a revised value at 2021-10-10"),
        (lambda x: x[:1].shift(-1, "D"), "'returns' has a new value at 2021-01-03.*earlier than its last"),
        (lambda x: x[FIRST:].assign(gold=1.0), "no series 'gold'"),
        (lambda x: x[FIRST:].tz_localize("Asia/Tokyo"), r"Asia/Tokyo.*tz_localize\(None\)"),
        (lambda x: x[FIRST:].assign(level=np.inf), "'level'.*inf"),
        (lambda x: x[FIRST:].reset_index(drop=True), "Label them alike"),
    ],
)
def test_bad_rows_are_refused_and_the_fit_is_unharmed(rows, quoted):
    with pytest.raises(InputError, match=quoted):
        first().update(rows(data()))
    np.testing.assert_array_equal(first().data, data()[:FIRST])


def test_the_papers_model_says_why_it_cannot_go_on():
    fit = fit_paper(stepped(0), **QUICK)
    for wish in (lambda: fit.update([1.0]), fit.recent_change, lambda: fit.forecast(0)):
        with pytest.raises(InputError, match=r"as a whole.*Use the default"):
            wish()


def test_drift_is_told_once_and_only_where_there_is_some(recwarn):
    rows = data()[FIRST:CHANGE].assign(level=lambda x: x["level"] + 1000)
    with pytest.warns(ModelWarning, match="'level' has drifted.*afresh"):
        fit = first().update(rows[:-1])
    recwarn.clear()
    assert [x.series for x in fit.update(rows).notices if x.kind == "drift"] == ["level"]
    assert not recwarn and not [x for x in whole().notices if x.kind == "drift"]


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_fit_from_an_earlier_release_goes_on(tmp_path, version):
    pinned = Path(__file__).parents[1] / "posterior" / f"format_{version}.nc"
    fit = erratic.load(shutil.copy(pinned, tmp_path))
    name = fit.names[0]
    rows = fit.forecast(name, 5)[0.5].rename(name)
    later = fit.update(rows)
    assert later.summary()["n_obs"][name] == fit.summary()["n_obs"][name] + 5
    assert later.backtest(name).query("not seen")["pit"].between(0.1, 0.9).sum() == 5


def test_counts_that_happen_to_match_the_first_ones_are_new_rows():
    counts = pd.DataFrame({"n": np.random.default_rng(0).poisson(1.0, 200)})
    fit = erratic.fit(counts)
    assert [len(fit.update(counts[:size]).data) for size in (1, 3, 100, 200)] == [201, 203, 200, 200]


@pytest.mark.parametrize("as_prices", [False, True])
def test_a_halt_in_new_rows_raises_no_alarm_however_they_come(as_prices):
    values = pd.Series(np.random.default_rng(0).normal(0, 0.01, 420), pd.bdate_range("2020", periods=420))
    values.iloc[380:400] = 0
    values = (100 * np.exp(values.cumsum()) if as_prices else values).to_frame("x")
    with pytest.warns(erratic.DataWarning, match="goes on repeating the value"):
        at_once = (fit := erratic.fit(values[:370])).update(values[370:])
    for stop in range(375, 425, 3):
        fit = fit.update(values[:stop])
    assert_alike(fit, at_once)
    assert fit.data["x"].count() == 402 - as_prices and fit.recent_change()["x"][370:].max() < 0.5
    halted = erratic.fit(values[:400])
    assert halted.update(values[:400]).data.count().item() == halted.data.count().item()


def test_a_series_that_once_halted_may_still_catch_up():
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (300, 2)), columns=["halted", "other"])
    returns.loc[100:120, "halted"] = 0
    lagging = returns.assign(halted=returns["halted"][:295])
    assert erratic.fit(lagging).update(returns).data.count().tolist() == [279, 300]


def test_the_data_is_labelled_as_the_other_tables_are():
    months = pd.Series(stepped(0), pd.period_range("2000", periods=240, freq="M"))
    fit = erratic.fit(months)
    assert fit.data.index.equals(months.index) and fit.outliers().index.equals(months.index)


def test_undated_rows_that_overlap_the_known_ones_are_passed_over():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(205, 2)).round(3))
    fit = erratic.fit(table[:200])
    for rows in (table[175:], table[175:], table[204:], table[50:60]):
        fit = fit.update(rows.reset_index(drop=True))
        np.testing.assert_array_equal(fit.data, table)


def test_one_more_date_may_have_several_readings_if_the_others_do():
    values = pd.Series(stepped(0), pd.date_range("2020", periods=120).repeat(2), name="x")
    np.testing.assert_array_equal(erratic.fit(values[:-2]).update(values[-2:]).data["x"], values)
    with pytest.raises(InputError, match="duplicate date"):
        erratic.fit(values[:-2:2]).update(values[-2:])
