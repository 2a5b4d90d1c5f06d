import datetime
import json
import time

import pandas as pd
import pytest
from dateutil import tz

import erratic
from erratic.posterior.labels import decode_index, encode_index
from tests.posterior.fakes import fake_fit, fake_returns

DAYS = pd.bdate_range("2020-01-01", periods=300)
HOURS = pd.date_range("2020-10-20", periods=400, freq="h", tz="UTC")


@pytest.fixture
def move_machine(monkeypatch):
    """Sets the machine's time zone, for the length of a test."""
    if not hasattr(time, "tzset"):
        pytest.skip("The time zone cannot be set here.")

    def move(zone):
        monkeypatch.setenv("TZ", zone)
        time.tzset()

    yield move
    monkeypatch.undo()
    time.tzset()


def stored(index):
    values, description = encode_index(index)
    return decode_index(values, json.loads(json.dumps(description)))


def clock(index):
    return [stamp.replace(tzinfo=None) for stamp in index]


@pytest.mark.parametrize(
    "zone", ["Asia/Tokyo", "America/New_York", "Europe/Berlin", "UTC", "JST-9", "AAA-3BBB,M5.1.0,M8.1.0"]
)
def test_a_fit_on_the_machines_clock_opens_elsewhere_with_its_dates(zone, move_machine, tmp_path):
    move_machine(zone)
    data = fake_returns().tz_localize(tz.tzlocal())
    fit = fake_fit(data=data)
    fit.save(tmp_path / "fit.nc")
    move_machine("Australia/Sydney")
    for own in (fit, erratic.load(tmp_path / "fit.nc")):
        assert clock(own.data.index) == fake_returns().index.tolist()
        assert own.positions("north").tolist() == fake_fit().positions("north").tolist()


def test_the_machines_zone_is_stored_by_its_name(move_machine):
    move_machine("Europe/Berlin")
    index = stored(HOURS.tz_convert(tz.tzlocal()))
    assert str(index.tz) == "Europe/Berlin"
    assert index.tolist() == HOURS.tolist()


@pytest.mark.parametrize(
    "zone", [datetime.timezone(datetime.timedelta(hours=1), "CET"), tz.tzoffset("J", 32400)]
)
def test_a_fixed_offset_keeps_its_clock_whatever_it_is_called(zone):
    assert clock(stored(DAYS.tz_localize(zone))) == DAYS.tolist()
