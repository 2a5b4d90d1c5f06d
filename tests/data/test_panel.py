import numpy as np
import pandas as pd
import pytest

from erratic.basics.scaling import standardise
from erratic.data.returns import log_returns
from erratic.errors import InputError
from tests.data.samples import DAYS, checked, frame, kinds, noise

pytestmark = pytest.mark.filterwarnings("error")


def faulty_frame():
    data = frame(["good", "infinite", "short", "halted"]).assign(flat=0.1, empty=np.nan, words="x")
    data.loc["2020-03-02", "infinite"] = -np.inf
    data.iloc[39:, 2] = np.nan
    data.iloc[30:, 3] = 0.0
    return data


def test_all_faults_are_reported_at_once():
    with pytest.raises(InputError) as caught:
        checked(faulty_frame())
    for part in [
        "6 faults",
        "'infinite' has an infinite value at 2020-03-02",
        "'short' is too short: it has 39 observations, and min_length=40 needs 40",
        "'halted' is too short: it has 30 observations outside runs",
        "'flat' is constant",
        "'empty' is empty",
        "'words' has text",
        'on_error="skip"',
    ]:
        assert part in str(caught.value)
    assert "good" not in str(caught.value)


def test_skipping_keeps_the_sound_series_and_lists_the_rest():
    panel = checked(faulty_frame(), on_error="skip")
    assert panel.names == ["good"]
    assert list(panel.skipped) == list(faulty_frame())[1:]
    assert [(notice.kind, notice.series) for notice in panel.notices] == [
        ("skipped", n) for n in panel.skipped
    ]


def test_skipping_everything_is_an_error():
    with pytest.raises(InputError, match="constant"):
        checked(np.ones(100), on_error="skip")


def test_settings_are_quoted():
    with pytest.raises(
        InputError, match=r"300 observations, and min_segments=8 with min_length=40 needs 320"
    ):
        checked(noise(), min_segments=8)
    with pytest.raises(InputError, match="on_error='ignore'"):
        checked(noise(), on_error="ignore")


def test_a_series_that_varies_by_rounding_alone_is_constant():
    with pytest.raises(InputError, match="constant"):
        checked(np.diff(0.1 * np.arange(100)))


def test_a_value_that_swamps_the_rest_is_refused():
    values = noise()
    values[17] = 3e20
    with pytest.raises(InputError, match=r"3e\+20 at row 17"):
        checked(values)


def test_a_series_with_no_room_for_a_change_is_kept_with_a_warning():
    assert [kinds(noise(length)) for length in (40, 79, 80)] == [["short"], ["short"], []]


@pytest.mark.parametrize(
    ("scale", "shift"),
    [(1, 0), (1e-200, 0), (1e200, 0), (1e-300, 0), (1e308, 1e308), (1e200, -1e201), (1, 1e4)],
)
def test_units_do_not_matter(scale, shift):
    values = noise()
    panel = checked(values * scale + shift)
    np.testing.assert_allclose(
        standardise(panel.observations(0)).values, (values - values.mean()) / values.std(), atol=1e-9
    )
    assert panel.notices == ()


@pytest.mark.parametrize(("length", "left_out"), [(9, 0), (10, 10), (50, 50)])
@pytest.mark.parametrize("start", [0, 100, 250])
def test_runs_of_ten_identical_values_are_left_out(start, length, left_out):
    values = noise()
    values[start : start + length] = 0.003
    panel = checked(values)
    np.testing.assert_array_equal(panel.observations(0), np.delete(values, range(start, start + left_out)))
    assert [notice.kind for notice in panel.notices] == ["halt"] * bool(left_out)
    assert panel.n_missing == {0: 0}


def test_a_run_is_found_across_missing_values_and_across_another_run():
    values = noise()
    values[20:40] = [0, np.nan] * 10
    values[100:120] = [0] * 5 + [1] * 10 + [0] * 5
    np.testing.assert_array_equal(checked(values).observations(0), np.delete(values, np.r_[20:40, 100:120]))


def test_forward_filled_prices_are_a_halt():
    prices = 100 * np.exp(frame().cumsum())
    prices.iloc[100:110, 0] = np.nan
    panel = checked(log_returns(prices.ffill()))
    pd.testing.assert_frame_equal(panel.frame, log_returns(prices), check_freq=False)
    [notice] = panel.notices
    assert notice.series == "a"
    assert f"from {DAYS[100].date()} to {DAYS[109].date()}" in notice.message


def test_the_span_runs_between_observations():
    data = frame()
    data.iloc[:5] = data.iloc[-5:] = np.nan
    assert checked(data).span == (DAYS[-6] - DAYS[5]).days


@pytest.mark.parametrize(("index", "span"), [(DAYS, (DAYS[249] - DAYS[100]).days), (pd.RangeIndex(300), 150)])
def test_the_common_period(index, span):
    data = frame(index=index)
    data.iloc[:100, 0] = data.iloc[250:, 1] = np.nan
    panel = checked(data, common_period=True)
    pd.testing.assert_frame_equal(panel.frame.dropna(how="all"), data.iloc[100:250], check_freq=False)
    assert (panel.span, panel.notices) == (span, ())


@pytest.mark.parametrize(
    ("end", "message"), [(90, "no common period"), (120, "20 observations in the common")]
)
def test_too_little_in_common_is_refused(end, message):
    data = frame()
    data.iloc[:100, 0] = data.iloc[end:, 1] = np.nan
    with pytest.raises(InputError, match=message):
        checked(data, common_period=True)
