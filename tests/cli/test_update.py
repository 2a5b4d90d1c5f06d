import shutil
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import erratic
from erratic.cli import main, results
from erratic.cli.more_rows import read_more
from erratic.cli.source import Source
from tests.everyday import steps

DAYS, FIRST = pd.bdate_range("2020-01-01", periods=340, name="Date"), 305
"""The first new day is 3 March 2021."""
COUNTING = "\n".join(f"2021-02-{day:02},{day + 3},{day * 7 % 5}" for day in range(1, 13))
GERMAN = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y"}


def table():
    """A price whose volatility leaps ten days before the end, a quiet price, and a level."""
    noise = np.random.default_rng(0).normal(size=(3, len(DAYS)))
    moves = 0.01 * noise[:2] * [steps(len(DAYS), [330], [1, 8]), np.ones(len(DAYS))]
    wild, calm = 100 * np.exp(moves.cumsum(axis=1))
    return pd.DataFrame({"wild": wild, "calm": calm, "level": 20 + noise[2]}, DAYS).round(3)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    table()[:FIRST].to_csv(folder / "old.csv", **GERMAN)
    assert main(["run", str(folder / "old.csv"), "--out", str(folder / "out"), "-p", "inf", "--quiet"]) == 0
    return folder / "out"


@pytest.fixture
def out(first_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "render", lambda findings: f"p={findings.p}".encode())
    return shutil.copytree(first_run, tmp_path / "out")


def update(rows, *flags, **spelling):
    rows.to_csv("new.csv", **(spelling or GERMAN))
    return main(["update", "out", "new.csv", *flags])


def read_after(folder):
    old = erratic.read_table(folder / "old.csv")
    source = Source(old, [], True, old.attrs["settled"], old.attrs["unused"], {})
    return read_more([folder / "new.csv"], {}, source, SimpleNamespace(names=[*old], skipped={}))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*.*")}


def test_rows_are_read_as_at_first_and_prices_carry_on(out, capsys):
    # Alone, 04/03/2021 could be in April, and 101,234 a hundred thousand.
    for rows in (slice(FIRST, FIRST + 1), slice(FIRST + 1, FIRST + 2), slice(FIRST - 3, 320)):
        assert update(table()[rows], "--exit-code") == 0
    expected = np.log(table()).diff().assign(level=table()["level"])[:320]
    np.testing.assert_allclose(erratic.load(out / "fit.nc").data, expected, atol=1e-12)
    assert pd.read_csv(out / "summary.csv")["n_obs"].tolist() == [319, 319, 320]
    assert "No series changed" in capsys.readouterr().out and (out / "report.html").read_text() == "p=inf"


def test_an_alarm_is_printed_even_if_quiet_opens_the_report_and_can_set_the_status(out, monkeypatch, capsys):
    monkeypatch.setattr(results, "render", erratic.report.page.render)
    assert update(table(), "--quiet") == 0
    assert capsys.readouterr().out.splitlines()[1:] == ["  1.00  wild"]
    opening = (out / "report.html").read_text().split('id="answer">')[1].split("</p>")[0]
    assert "Just changed" in opening and "wild" in opening and "calm" not in opening
    written = contents(out)
    assert update(table(), "--exit-code") == 3
    assert "No value is new" in capsys.readouterr().out and contents(out) == written


@pytest.mark.parametrize(
    ("spoil", "quoted"),
    [
        (lambda x: x[FIRST - 1 :] + 1, "'wild' has a revised value at 2021-03-02"),
        (lambda x: x[FIRST:].assign(gold=x["calm"] + 1), "no series 'gold'"),
        (lambda x: x[FIRST:].assign(calm=x["calm"].mask(x.index == DAYS[-1], 0)), "'calm' has a price at or"),
    ],
)
def test_bad_rows_leave_the_results_as_they_were(out, capsys, spoil, quoted):
    before = contents(out)
    assert update(spoil(table())) == 2
    assert quoted in capsys.readouterr().err and contents(out) == before


def test_a_failed_write_leaves_the_results_as_they_were(out, monkeypatch):
    def full_disk(findings):
        raise OSError("No space left on device")

    before = contents(out)
    monkeypatch.setattr(results, "render", full_disk)
    assert update(table()) == 1 and contents(out) == before


def test_a_flag_reads_a_file_that_differs_from_the_first(out):
    assert update(table()[FIRST:310], "--decimal", ".", "--monthfirst", date_format="%m/%d/%Y") == 0
    assert erratic.load(out / "fit.nc").data["level"][DAYS[309]] == table()["level"].iloc[309]


@pytest.mark.parametrize(
    ("first", "new", "expected"),
    [
        ("day,n,z\n2021-01-01,3,5\n2021-01-02,0,7", "day,n,z\n" + COUNTING, {"n": 12, "z": 12}),
        (",a,b\n0,1.5,2.5\n1,3.5,0.5\n2,2.5,1.5\n3,0.5,4.5", ",a,b\n4,1.5,3.5", {"a": 1, "b": 1}),
        ("Date,Open,Close\n20210104,1.5,2.5", "Date,Open,Close\n20210105,2.5,3.5", {"old": 1}),
        ("d,site,x\n2021-01-01,A,1.5\n2021-01-01,B,2.5", "d,site,x\n2021-01-02,B,0.5", {"B": 1}),
    ],
    ids=["counts that rise by one", "row numbers", "named by its file", "one series of a long table"],
)
def test_a_few_rows_give_the_series_that_the_first_file_gave(tmp_path, first, new, expected):
    (tmp_path / "old.csv").write_text(first + "\n")
    (tmp_path / "new.csv").write_text(new + "\n")
    assert read_after(tmp_path).count().to_dict() == expected


@pytest.mark.parametrize(
    ("step", "new", "expected"),
    [
        ("1D", ["2021-03-01 16:00-05:00"], ["2021-03-01"]),
        (
            "1h",
            ["2021-03-01 16:00-05:00", "2021-03-02 10:00-05:00"],
            ["2021-03-01 21:00", "2021-03-02 15:00"],
        ),
        ("1h", ["2021-03-01 00:00-05:00"], ["2021-03-01 05:00"]),
    ],
)
def test_a_few_rows_keep_their_times_only_if_the_first_file_did(tmp_path, step, new, expected):
    times = pd.date_range("2021-01-04 16:00-05:00", periods=40, freq=step, name="time")
    pd.Series(np.sin(np.arange(40)), times, name="x").to_csv(tmp_path / "old.csv")
    (tmp_path / "new.csv").write_text("time,x\n" + "".join(f"{time},0.5\n" for time in new))
    assert read_after(tmp_path).index.tolist() == [*map(pd.Timestamp, expected)]


def test_results_that_cannot_go_on_say_what_to_do(out, capsys):
    (out / "input.parquet").unlink()
    assert update(table()) == 2 and "erratic run FILE --out out" in capsys.readouterr().err
    assert main(["update", "new.csv", "out"]) == 2 and "no folder" in capsys.readouterr().err


def test_a_command_waits_for_another_that_has_the_folder(out, monkeypatch):
    before, seen, is_waiting = contents(out), [], threading.Event()
    monkeypatch.setattr("erratic.cli.console._print", lambda text, _: "Waiting" in text and is_waiting.set())
    is_held = threading.Event()

    def other_command():
        with FileLock(out / ".lock"):
            is_held.set()
            seen.extend([is_waiting.wait(60), contents(out) == before])

    threading.Thread(target=other_command).start()
    is_held.wait(60)
    assert update(table()[FIRST:310]) == 0 and seen == [True, True] and contents(out) != before


def test_an_opening_price_that_gives_no_return_is_kept_for_the_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bars = pd.date_range("2021-03-01", periods=24 * 21, freq="h", name="time")
    bars = bars[(bars.hour >= 9) & (bars.hour < 17)]
    moves = np.random.default_rng(0).normal(0, 0.002, (len(bars), 2))
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), bars, ["a", "b"])
    prices[:160].to_csv("old.csv")
    assert main(["run", "old.csv", "--out", "out", "--input", "prices", "--no-overnight", "--quiet"]) == 0
    assert [update(prices[row : row + 1], "--quiet", sep=",") for row in (160, 161)] == [0, 0]
    expected = erratic.log_returns(prices[:162], overnight=False).iloc[-1]
    np.testing.assert_allclose(erratic.load("out/fit.nc").data.loc[expected.name], expected)


def test_a_file_may_hold_one_more_day_of_several_readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readings = table()[["level"]][:120].set_axis(DAYS[:60].repeat(2))
    readings[:-2].to_csv("old.csv")
    assert (
        main(["run", "old.csv", "--out", "out", "--quiet"]) == update(readings[-2:], "--quiet", sep=",") == 0
    )
    np.testing.assert_array_equal(erratic.load("out/fit.nc").data, readings)
