import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from erratic.errors import InputError
from erratic.posterior.sets import UncertainSet


def test_positions_are_sorted_and_merged_and_weights_normalised():
    ((positions, weights),) = UncertainSet([([12, 10, 12, 11], [1, 4, 3, 0])])
    assert positions.tolist() == [10, 12]
    assert weights.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("weight", [1e-320, 1e308])
def test_weights_of_any_size_are_normalised(weight):
    assert UncertainSet([([1, 2], [weight, weight])])[0].weights.tolist() == [0.5, 0.5]


def test_means_and_medians():
    found = UncertainSet([([10, 11, 20], [0.2, 0.5, 0.3]), ([80], [1])])
    assert found.means == pytest.approx([13.5, 80])
    assert [member.median for member in found] == [11, 80]


def test_points_are_a_set():
    assert UncertainSet.from_points({7, 3}) == UncertainSet.from_points([3, 7, 7])
    assert UncertainSet.from_points([3, 7]) == UncertainSet([([3], [1]), ([7], [1])])
    assert UncertainSet.from_points([3, 7]) != UncertainSet.from_points([3, 8])
    assert len(UncertainSet.from_points([])) == 0


def test_a_set_is_independent_of_its_input_and_survives_pickling():
    positions = np.array([1.0, 2.0])
    found = UncertainSet([(positions, np.ones(2))], span=pd.Timedelta(hours=36))
    positions[0] = -5
    copy = pickle.loads(pickle.dumps(found))
    assert copy[0].positions.tolist() == [1, 2]
    assert copy.span == 1.5


@pytest.mark.parametrize(
    "dates",
    [
        ["1970-01-11", "1970-02-01"],
        [datetime.date(1970, 1, 11), datetime.datetime(1970, 2, 1)],
        np.array(["1970-01-11", "1970-02-01"], dtype="datetime64[D]"),
        np.array(["1970-01-11", "1970-02-01"], dtype="datetime64[ns]"),
        pd.to_datetime(["1970-01-11", "1970-02-01"]),
        pd.Series(pd.to_datetime(["1970-01-11", "1970-02-01"]).tz_localize("UTC")),
        pd.PeriodIndex(["1970-01-11", "1970-02-01"], freq="D"),
    ],
)
def test_dates_become_days_since_1970(dates):
    assert UncertainSet([(dates, [1, 1])])[0].positions.tolist() == [10, 31]
    assert (
        repr(UncertainSet.from_points(dates)) == "UncertainSet(2 change points, means 1970-01-11, 1970-02-01)"
    )


def test_daily_dates_keep_their_local_date_and_times_of_day_are_in_utc():
    midnight, noon = (pd.Timestamp(f"1970-01-11 {time}", tz="Etc/GMT-6") for time in ("00:00", "12:00"))
    assert UncertainSet.from_points([midnight]).means.tolist() == [10]
    assert UncertainSet([([midnight], [1]), ([noon], [1])]).means.tolist() == [9.75, 10.25]


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (([1, 2], [1.5, -0.5]), "negative weight -0.5"),
        (([1, 2], [1, np.nan]), "weights hold nan"),
        (([1, np.inf], [1, 1]), "positions hold inf"),
        (([1, None], [1, 1]), "not a number"),
        (([1, 2], [1]), "2 positions and 1 weights"),
        (([1, 2], [0, 0]), "no weight above 0"),
        (([], []), "no weight above 0"),
        (([[1, 2]], [[1, 1]]), "flat list"),
        (([1j], [1]), "not a number"),
        ((["03/04/2020"], [1]), "YYYY-MM-DD"),
        ((["2020-13-45"], [1]), "cannot be read"),
        ((pd.to_datetime(["2020-01-01", None]), [1, 1]), "missing date"),
        (([pd.Timestamp("2020-01-01"), 3], [1, 1]), "not a number"),
        ((np.ma.array([1, 2], mask=[0, 1]), [1, 1]), "masked"),
        (5, "from_points"),
    ],
)
def test_a_bad_change_point_is_named(pair, message):
    with pytest.raises(InputError, match=f"Change point 2.*{message}"):
        UncertainSet([([0], [1]), pair])


def test_other_misuse_is_refused():
    with pytest.raises(InputError, match="dates and some as numbers"):
        UncertainSet([(["2020-01-01"], [1]), ([5], [1])])
    with pytest.raises(InputError, match="pairs"):
        UncertainSet({1: 0.5})
    with pytest.raises(InputError, match="list of numbers or dates"):
        UncertainSet.from_points(5)
    with pytest.raises(InputError, match="span=0"):
        UncertainSet([], span=0)
