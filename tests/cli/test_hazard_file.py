from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from erratic.cli import main
from erratic.data.hazard import read_hazard
from erratic.data.panel import prepare

pytestmark = pytest.mark.usefixtures("prices")


@pytest.fixture
def run(sampler, prices):
    """Runs with a hazard file, whose rows name the first days of two months of the data."""

    def run(rows, *flags):
        Path("hazard.csv").write_text("date,weight\n" + rows.format(year=prices.index[0].year))
        status = main(["run", "prices.csv", "--out", "out", "--hazard", "hazard.csv", *flags])
        weights = sampler.calls[0]["hazard"].iloc[:, 0] if status == 0 else {}
        return {f"{date:%m-%d}": weight for date, weight in weights.items()}

    return run


def test_the_remedy_for_ambiguous_dates_works(run, capsys):
    rows = "03/04/{year},20\n05/06/{year},0\n"
    assert not run(rows) and "--dayfirst" in capsys.readouterr().err
    assert run(rows, "--dayfirst") == {"04-03": 20, "06-05": 0}


@pytest.mark.parametrize(
    ("rows", "flags", "expected"),
    [
        ("03/04/{year},20\n05/06/{year},0\n", ["--monthfirst"], {"03-04": 20, "05-06": 0}),
        ("03/24/{year},20\n05/06/{year},0\n", ["--dayfirst"], {"03-24": 20, "05-06": 0}),
        ("{year}-03-04,999\n{year}-05-06,2\n", [], {"03-04": 999, "05-06": 2}),
        ("{year}-03-04,999\n{year}-05-06,2\n", ["--na-values", "none"], {"03-04": 999, "05-06": 2}),
        (
            "{year}-03-04,9999\n{year}-05-06,2\n{year}-05-07,-5\n",
            ["--na-values=-5"],
            {"03-04": 9999, "05-06": 2},
        ),
        ("{year}-03-04,3\n{year}-05-06,2\n{year}-05-07,tbc\n", ["--na-values=tbc"], {"03-04": 3, "05-06": 2}),
    ],
)
def test_the_file_is_read_as_the_flags_say(run, rows, flags, expected):
    assert run(rows, *flags) == expected


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_events_on_different_days_keep_their_times_against_intraday_data(sampler, prices, zone):
    hours = pd.date_range("2021-01-04", periods=len(prices), freq="h", tz=zone, name="time")
    prices.set_axis(hours).to_csv("hours.csv")
    pd.Series(20, hours[[14, 62]], name="weight").to_csv("hazard.csv")
    assert main(["run", "hours.csv", "--out", "out", "--hazard", "hazard.csv"]) == 0
    panel = prepare(sampler.calls[0]["data"], min_length=5)
    weights, _ = read_hazard(sampler.calls[0]["hazard"], panel)
    assert (np.flatnonzero(weights > 1) + len(prices) - len(weights)).tolist() == [14, 62]
