from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

from erratic import log_returns
from erratic.data import limits, timeline
from erratic.errors import InputError
from tests.data.samples import DAYS, checked, frame, noise

WHOLE = np.random.default_rng(0).integers(0, 100, 300)
CONTAINERS = {
    "list": lambda x: x.tolist(),
    "tuple": lambda x: tuple(x),
    "rows": lambda x: x[:, None].tolist(),
    "column": lambda x: x[:, None],
    "big-endian": lambda x: x.astype(">f8"),
    "float32": lambda x: x.astype(np.float32),
    "uint8": lambda x: x.astype(np.uint8),
    "object": lambda x: x.astype(object),
    "decimal": lambda x: [Decimal(int(value)) for value in x],
    "series": pd.Series,
    "frame": pd.DataFrame,
    "dict": lambda x: {0: x},
    "nullable": lambda x: pd.Series(x, dtype="Int64"),
    "arrow": lambda x: pd.Series(x, dtype="int64[pyarrow]"),
    "arrow array": pa.array,
    "category": lambda x: pd.Series(x, dtype="category"),
    "sparse": lambda x: pd.Series(x, dtype="Sparse[float]"),
    "xarray": xr.DataArray,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_of_the_same_numbers_gives_the_same_series(container):
    panel = checked(CONTAINERS[container](WHOLE))
    assert panel.names == [0]
    assert panel.span == 300
    np.testing.assert_array_equal(panel.observations(0), checked(WHOLE.astype(float)).observations(0))


@pytest.mark.parametrize(
    "data",
    [
        np.ma.masked_array(WHOLE, np.arange(300) == 7),
        [*WHOLE[:7], None, *WHOLE[8:]],
        [*WHOLE[:7], pd.NA, *WHOLE[8:]],
        list(np.ma.masked_array(WHOLE, np.arange(300) == 7)),
        pd.Series(WHOLE, dtype="Int64").mask(np.arange(300) == 7),
    ],
)
def test_every_mark_of_a_missing_value_is_left_out_and_counted(data):
    panel = checked(data)
    np.testing.assert_array_equal(panel.observations(0), np.delete(WHOLE, 7))
    assert panel.n_missing == {0: 1}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([*WHOLE[:5], "n/a", *WHOLE], "text, 'n/a' at row 5"),
        (WHOLE.astype(str), "has text"),
        (WHOLE > 50, "not a real number"),
        (pd.Series(WHOLE > 50, dtype="boolean"), "not a real number"),
        ([*WHOLE, True], "True at row 300"),
        (WHOLE + 1j, "not a real number"),
        (WHOLE.astype("timedelta64[s]"), "not a real number"),
        (pd.Series(DAYS), "not a real number"),
        ([*WHOLE, 10**400], "too large"),
        (np.zeros((50, 2, 2)), r"shape \(50, 2, 2\)"),
        (3.0, "a float"),
        (None, "NoneType"),
        (set(WHOLE), "a set"),
        ("prices.csv", "read_table"),
        ([], "empty"),
        ({}, "no series"),
        (pd.DataFrame(), "no series"),
        ([noise(100), noise(120)], "as a dict"),
        ({"a": noise(), "b": frame()}, "'b' cannot be read. It has 2 columns"),
        ({"a": noise(), "b": 3}, "'b' cannot be read"),
        (frame().stack(), "unstack"),
        (pd.concat({"Close": frame()}, axis=1), "2 levels"),
        (frame().set_axis(["a", "a"], axis=1), "'a' is a duplicate"),
        ({1: noise(), "1": noise()}, "'1' is a duplicate"),
    ],
)
def test_what_is_not_a_series_of_real_numbers_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        checked(data)


@pytest.mark.parametrize(
    "data",
    [
        noise(900).reshape(3, 300),
        noise(300)[None],
        [noise(), noise()],
        noise(100_000).reshape(100, 1000),
        frame().T,
        frame(range(50), DAYS.strftime("%Y-%m-%d")).T,
        frame(map(str, range(50)), pd.RangeIndex(300)).T,
    ],
)
def test_transposed_data_is_refused(data):
    with pytest.raises(InputError, match="transposed"):
        checked(data)


def test_more_series_than_observations_can_be_right():
    assert len(checked(pd.DataFrame(noise(30_000).reshape(100, 300))).names) == 300


def test_the_input_is_not_changed():
    data = frame()
    data.iloc[50:70] = 0.0
    before = data.copy()
    checked(data, common_period=True)
    pd.testing.assert_frame_equal(data, before)


def test_names_keep_their_type():
    panel = checked({np.int64(7203): noise(), 2.5: noise(), "日経": noise(), ("a", 1): noise()})
    assert panel.names == list(panel.frame) == [7203, 2.5, "日経", "('a', 1)"]
    assert type(panel.names[0]) is int
    assert checked({"caf\udce9": noise()}).names == ["caf\\udce9"]


@pytest.mark.parametrize(
    ("shape", "limit"),
    [
        ((limits.MAX_LENGTH + 1, 1), limits.MAX_LENGTH),
        ((100, limits.MAX_SERIES + 1), limits.MAX_SERIES),
        ((limits.MAX_LENGTH, limits.MAX_SERIES), limits.MAX_CELLS),
    ],
)
def test_oversized_input_is_refused_before_it_is_copied(shape, limit):
    with pytest.raises(InputError, match=f"limit of {limit:,}"):
        checked(np.broadcast_to(0.0, shape))


@pytest.mark.parametrize("step", [checked, log_returns])
@pytest.mark.parametrize("layout", ["index", "column", "entry of its own", "index of an entry"])
def test_dates_in_text_are_parsed_once(monkeypatch, step, layout):
    text, values, parsed = list(DAYS.strftime("%Y-%m-%d")), np.exp(noise()), []
    data = {
        "index": pd.DataFrame({"a": values}, text),
        "column": pd.DataFrame({"date": text, "a": values}),
        "entry of its own": {"date": text, "a": values},
        "index of an entry": {"a": pd.Series(values, text)},
    }[layout]
    parse = timeline._from_text
    monkeypatch.setattr(timeline, "_from_text", lambda labels: parsed.append(labels) or parse(labels))
    step(data)
    assert len(parsed) == 1
