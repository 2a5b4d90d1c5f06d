from functools import cache
from string import ascii_letters, digits

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic import DataWarning, InputError, correlation_changes
from tests.posterior.fakes import fake_fit

pytestmark = pytest.mark.filterwarnings("error::erratic.ConvergenceWarning")

N_OBS, CHANGE = 600, 300
DAYS = pd.bdate_range("2015-01-01", periods=N_OBS)


def equal(size, correlation):
    return np.where(np.eye(size), 1.0, correlation)


def panel(before, after, seed=0):
    rng = np.random.default_rng(seed)
    halves = [rng.multivariate_normal(np.zeros(len(before)), own, CHANGE) for own in (before, after)]
    values = np.vstack(halves) / np.sqrt(rng.chisquare(6, (N_OBS, 1)))
    return pd.DataFrame(values, DAYS, [*(ascii_letters + digits)[: len(before)]])


def unchanged(data):
    """A fit in which no series changes, with no sampler."""
    return fake_fit({name: [] for name in data}, data=data)


def likely(joint):
    return joint.events(min_probability=0.5)


def assert_dated(event, within=15):
    assert abs(DAYS.get_loc(event["date"]) - CHANGE) <= within


@cache
def flip():
    data = panel(equal(2, 0.8), equal(2, -0.8))
    data.iloc[150:, 0] *= 4
    data.iloc[450:, 1] += 3
    return data, erratic.fit(data, progress=False)


def test_a_flip_is_found_and_changes_of_scale_and_level_are_not():
    joint = correlation_changes(flip()[1])
    (event,) = likely(joint).to_dict("records")
    assert_dated(event, 3)
    assert repr(joint) == "<Correlations of 2 series, with 1 likely change>"
    assert event["lower"] <= DAYS[CHANGE] <= event["upper"] and event["pair"] == ("a", "b")
    assert [event["correlation_before"], event["correlation_after"]] == pytest.approx([0.8, -0.8], abs=0.07)
    path = joint.correlation("b", "a")
    assert path.index.equals(DAYS) and list(path) == ["median", "lower", "upper"]
    np.testing.assert_allclose(path["median"].iloc[[100, 200, 400, 500]], [0.8, 0.8, -0.8, -0.8], atol=0.07)
    assert (path["upper"] - path["lower"]).iloc[[100, 500]].between(0.04, 0.15).all()
    assert joint.matrix().loc["a", "b"] == pytest.approx(-0.8, abs=0.07)
    assert joint.matrix("2015-06-06").loc["a", "b"] == pytest.approx(0.8, abs=0.07)


def test_a_loaded_fit_gives_the_same_and_an_updated_one_sees_the_new_rows(tmp_path):
    data, fit = flip()
    fit.save(tmp_path / "fit.nc")
    expected = correlation_changes(fit).events()
    pd.testing.assert_frame_equal(correlation_changes(erratic.load(tmp_path / "fit.nc")).events(), expected)
    earlier = erratic.fit(data[:290], progress=False)
    none = likely(correlation_changes(earlier))
    assert none.empty and none.dtypes.equals(expected.dtypes)
    later = correlation_changes(earlier.update(data[290:400]))
    assert_dated(likely(later).squeeze(), 3)
    assert later.matrix().loc["a", "b"] < -0.65


def test_a_model_of_ranks_serves_too():
    fit = erratic.fit(flip()[0], model=erratic.RankModel(), progress=False)
    assert_dated(likely(correlation_changes(fit)).squeeze(), 3)


def test_gaps_late_listings_and_other_calendars_hide_no_change_and_make_none():
    def with_gaps(data):
        data = data.mask(np.random.default_rng(1).random(data.shape) < 0.1)
        data.iloc[:150, 0] = data.iloc[-120:, 1] = np.nan
        return data.assign(c=data["c"].where(DAYS.dayofweek < 4))

    joint = correlation_changes(unchanged(with_gaps(panel(equal(4, 0.1), equal(4, 0.7)))))
    assert_dated(likely(joint).squeeze(), 30)
    assert (
        DAYS[150] <= joint.correlation("a", "b").index[0] < joint.correlation("a", "b").index[-1] < DAYS[-120]
    )
    np.testing.assert_allclose(joint.matrix(), equal(4, 0.7), atol=0.12)
    np.testing.assert_allclose(joint.matrix(DAYS[0]), equal(4, 0.1), atol=0.2)
    assert likely(correlation_changes(unchanged(with_gaps(panel(equal(4, 0.7), equal(4, 0.7)))))).empty


def test_the_series_that_leaves_the_rest_is_named():
    after = equal(12, 0.6)
    after[7], after[:, 7], after[7, 7] = 0, 0, 1
    event = likely(correlation_changes(unchanged(panel(equal(12, 0.6), after)))).squeeze()
    assert_dated(event, 30)
    assert event["series"] == ["h"] and "h" in event["pair"]


def test_the_matrix_keeps_sectors_and_its_inverse_is_nearer_the_truth_than_the_samples():
    sectors = 0.2 + np.kron(np.eye(3), equal(4, 0.7) - 0.2)
    data = panel(np.eye(12), sectors)
    found, sample = correlation_changes(unchanged(data)).matrix(), data[CHANGE:].corr()
    assert list(found) == list(found.index) == list(data)
    errors = [np.linalg.norm(np.linalg.inv(own) - np.linalg.inv(sectors)) for own in (found, sample)]
    assert errors[0] < errors[1]
    assert np.abs(found - sectors).max(axis=None) < 0.2


def test_sectors_that_tighten_in_a_wide_panel_are_found_and_leave_the_market_as_it_was():
    before, after = (0.3 + np.kron(np.eye(10), equal(6, within) - 0.3) for within in (0.45, 0.9))
    data = panel(before, after)[: CHANGE + 100]
    joint, sample = correlation_changes(unchanged(data)), data[CHANGE:].corr().to_numpy()
    assert_dated(likely(joint).squeeze())
    found, is_within = joint.matrix().to_numpy(), np.isclose(after, 0.9)
    assert found[is_within].mean() > 0.75
    assert found[after == 0.3].mean() == pytest.approx(sample[after == 0.3].mean(), abs=0.04)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_duplicate_has_no_change_with_its_twin_and_hides_none_of_the_others(sign):
    data = panel(equal(3, 0.1), equal(3, 0.7)).assign(twin=lambda own: sign * 2 * own["a"])
    fit = unchanged(data)
    twins, joint = correlation_changes(fit, ["a", "twin"]), correlation_changes(fit)
    assert twins.events().empty and (sign * twins.correlation("a", "twin") > 0.98).all(axis=None)
    assert_dated(joint.events(min_probability=0.9).squeeze())
    assert np.linalg.eigvalsh(joint.matrix()).min() > 1e-4 and sign * joint.matrix().loc["a", "twin"] > 0.95


def test_a_total_beside_its_parts_makes_no_change():
    for seed in range(5):
        data = panel(equal(2, 0.5), equal(2, 0.5), seed).assign(total=lambda own: own["a"] + 3 * own["b"])
        assert likely(correlation_changes(unchanged(data))).empty


def test_a_volatility_that_all_share_makes_no_change_even_if_the_fit_missed_it():
    swell = np.exp(np.sin(np.arange(N_OBS) / 15))[:, None]
    assert likely(correlation_changes(unchanged(swell * panel(equal(4, 0.8), equal(4, 0.8))))).empty


def test_holidays_that_are_filled_in_for_a_while_make_no_change():
    data = panel(equal(2, 0.0), equal(2, 0.0)) + 0.1
    data.iloc[CHANGE::3] = 0.0
    joint = correlation_changes(unchanged(data))
    assert likely(joint).empty and len(joint.rows) == N_OBS - 100


def test_a_stretch_of_constant_values_is_no_change():
    data = panel(equal(2, 0.7), equal(2, 0.7))
    data.iloc[200:400, 0] = 0.0
    assert correlation_changes(unchanged(data)).events().empty


def test_a_series_with_too_little_overlap_is_left_out_unless_it_was_asked_for():
    data = panel(equal(3, 0.5), equal(3, 0.5))
    data.iloc[320:, :2] = data.iloc[:300, 2] = np.nan
    fit = unchanged(data)
    with pytest.warns(DataWarning, match="fewer than 30 times at which 'c' and another"):
        assert correlation_changes(fit).names == ["a", "b"]
    with pytest.raises(InputError, match="fewer than 30 times at which 'c' and another"):
        correlation_changes(fit, ["a", "b", "c"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: correlation_changes(fit, "a"), "needs two series"),
        (lambda fit: correlation_changes(fit, ["a", "a"]), "needs two series"),
        (lambda fit: correlation_changes(fit, ["a", "z"]), "no series 'z'"),
        (lambda fit: correlation_changes(flip()[0]), "not a DataFrame"),
        (lambda fit: correlation_changes(fit).correlation("a"), "no series None"),
        (lambda fit: correlation_changes(fit).correlation("a", "a"), "named twice"),
        (lambda fit: correlation_changes(fit).matrix("1999"), "from 2015-01-01"),
        (lambda fit: correlation_changes(fit).events(min_probability=2), "from 0 to 1"),
    ],
)
def test_a_bad_request_says_what_is_wrong(call, message):
    with pytest.raises(InputError, match=message):
        call(flip()[1])


def test_a_twin_does_not_hide_a_flip():
    a, own, noise = np.random.default_rng(0).normal(size=(3, 600))
    b = np.repeat([0.8, -0.8], 300) * a + 0.6 * own
    joint = erratic.correlation_changes(erratic.fit({"a": a, "b": b, "twin": a + 0.1 * noise}))
    assert joint.matrix().loc["a", "b"] == pytest.approx(-0.8, abs=0.1)


def test_the_matrix_keeps_the_correlation_of_a_late_listing():
    values = np.random.default_rng(0).normal(size=(900, 6))
    values[:, 1] = np.where(np.arange(900) < 800, np.nan, 0.9 * values[:, 0] + 0.436 * values[:, 1])
    assert erratic.correlation_changes(erratic.fit(values)).matrix().iloc[0, 1] > 0.75
