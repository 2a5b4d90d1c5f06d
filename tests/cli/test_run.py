import csv
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic.cli import job, main
from erratic.errors import Notice
from tests.posterior.fakes import MARKET, fake_market

RUN = ["run", "prices.csv", "--out", "out"]
FILES = {
    "summary.csv",
    "changepoints.csv",
    "distances.csv",
    "fit.nc",
    "report.html",
    "events.csv",
    "synchrony.csv",
    "groups.csv",
    "group_dates.csv",
    "common_changes.csv",
    "correlation_changes.csv",
    "input.parquet",
}

pytestmark = pytest.mark.usefixtures("prices", "sampler")


@pytest.mark.arviz
def test_the_files_hold_the_fit(sampler, prices, capsys):
    assert main([*RUN, "-p", "2", "-q", "3"]) == 0
    fit = sampler.fit
    assert np.allclose(sampler.calls[0]["data"], np.log(prices).diff().iloc[1:])
    assert {path.name for path in Path("out").iterdir()} == FILES | {"checkpoint", ".lock"}
    pd.testing.assert_frame_equal(pd.read_csv("out/summary.csv", index_col=0), fit.summary())
    pd.testing.assert_frame_equal(erratic.load("out/fit.nc").summary(), fit.summary())
    assert np.allclose(pd.read_csv("out/distances.csv", index_col=0), erratic.distance_matrix(fit, p=2, q=3))
    assert (
        pd.read_csv("out/changepoints.csv").to_numpy(str).tolist()
        == fit.changepoints().astype(str).to_numpy().tolist()
    )
    events, pairs = pd.read_csv("out/events.csv"), pd.read_csv("out/synchrony.csv")
    assert events["date"].tolist() == fit.events()["date"].astype(str).tolist()
    pd.testing.assert_frame_equal(events.iloc[:, 4:], fit.events().iloc[:, 4:])
    pd.testing.assert_frame_equal(pairs, erratic.synchrony(fit).pairs())
    printed = capsys.readouterr()
    assert "together beyond chance" in printed.out
    assert "3 of 3 series converged." in printed.out
    assert not printed.err


@pytest.mark.parametrize("beyond", [None, "chance", "panel"])
def test_a_market_gets_its_groups_and_one_table_of_pairs(monkeypatch, few_shuffles, capsys, beyond):
    fit = fake_market(MARKET, notices=[Notice("clustering", "Volatility clusters.")])
    monkeypatch.setattr(job, "fit", lambda *_, **__: fit)
    fit.data.to_csv("prices.csv")
    assert main([*RUN, "--input", "returns", *(["--beyond", beyond] if beyond else [])]) == 0
    pairs, groups, dates = (pd.read_csv(f"out/{name}.csv") for name in ("synchrony", "groups", "group_dates"))
    pd.testing.assert_frame_equal(pairs, erratic.synchrony(fit, beyond=beyond or "panel").pairs())
    assert set(groups["beyond"]) == {beyond or "panel"}
    if beyond != "chance":
        assert groups["group"].tolist() == [1] * 3 + [2] * 2 + [0] * 7
        assert dates["group"].tolist() == [1] * 4 + [2] * 4
    printed = capsys.readouterr()
    assert "note: Volatility clusters." in printed.out and not printed.err


def test_a_small_panel_is_refused_before_sampling_only_if_the_user_asked(sampler, capsys):
    assert main([*RUN, "--beyond", "panel"]) == 2
    assert 'beyond="chance"' in (message := capsys.readouterr().err) and "--beyond" in message
    assert not sampler.calls


def test_options_reach_the_fit(sampler, capsys):
    flags = "--seed 7 --kernel paper --num-chains 2 --num-warmup 5 --num-samples 60 --min-length 30"
    assert (
        main([*RUN, *flags.split(), "--tau2-max", "9", "--common-period", "--checkpoint", "kept", "--quiet"])
        == 0
    )
    call = sampler.calls[0]
    del call["data"]
    assert call == {
        "hazard": None,
        "pool": False,
        "model": erratic.Model(min_length=30, tau2_max=9),
        "seed": 7,
        "kernel": "paper",
        "num_chains": 2,
        "num_warmup": 5,
        "num_samples": 60,
        "max_iterations": None,
        "common_period": True,
        "checkpoint": Path("kept"),
        "executor": None,
        "progress": False,
    }
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("flag", "second_date"), [("--dayfirst", "2000-02-01"), ("--monthfirst", "2000-01-02")]
)
def test_reading_options_reach_the_reader(sampler, flag, second_date):
    values = np.random.default_rng(0).normal(size=180).round(4)
    rows = [f"01/{row % 12 + 1:02}/{2000 + row // 12};{value}" for row, value in enumerate(values)]
    Path("returns.csv").write_text("\n".join(["date;café", *rows]).replace(".", ","), encoding="cp1252")
    flags = ["--input", "returns", "--decimal", ",", "--encoding", "cp1252", flag]
    assert main(["run", "returns.csv", "--out", "out", *flags]) == 0
    data = sampler.calls[0]["data"]
    assert data["café"].tolist() == values.tolist()
    assert data.index[1] == pd.Timestamp(second_date)


def test_the_column_taken_is_printed(sampler, prices, capsys):
    bars = {
        "Open": prices.a,
        "High": prices.a + 1,
        "Low": prices.a - 1,
        "Close": prices.a,
        "Adj Close": prices.b,
    }
    pd.DataFrame(bars).to_csv("prices.csv")
    assert main(RUN) == 0
    assert "Adj Close" in capsys.readouterr().out
    assert main([*RUN, "--column", "Close"]) == 0
    assert np.allclose(sampler.calls[1]["data"].squeeze(), np.log(prices.a).diff().iloc[1:])


def test_faults_of_every_step_come_together_before_anything_is_done(sampler, prices, capsys):
    table = prices.assign(texty=prices.a.astype(object), negative=prices.a, flat=5.0)
    table.iloc[9, 3:5] = ["oops", -1.0]
    table.to_csv("prices.csv")
    assert (
        main(
            [
                *RUN,
                "--input",
                "prices",
                "-q",
                "0.5",
                "--min-segments",
                "9",
                "--max-segments",
                "3",
                "--num-chains",
                "0",
            ]
        )
        == 2
    )
    error = capsys.readouterr().err
    for fault in (
        "'texty'",
        "'negative'",
        "'flat'",
        "q=0.5",
        "min_segments=9",
        "--max-segments",
        "num_chains=0",
    ):
        assert fault in error
    assert not sampler.calls
    assert not Path("out").exists()


def test_skipped_series_are_listed_once_each(prices, capsys):
    flat = {f"flat{number}": 5.0 for number in range(8)}
    prices.assign(negative=-prices.a, **flat).to_csv("prices.csv")
    assert main([*RUN, "--input", "prices", "--skip-bad", "--quiet"]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert [sum(repr(name) in line for line in lines) for name in ["negative", *flat]] == [1] * 9
    assert pd.read_csv("out/summary.csv")["series"].tolist() == ["a", "b", "c"]


def test_warnings_are_plain_lines_given_once(sampler, capsys):
    sampler.during = lambda: [warnings.warn("Mind \x1b[2Jthis.", erratic.DataWarning, 1) for _ in range(2)]
    assert main(RUN) == 0
    assert capsys.readouterr().err == "warning: Mind ?[2Jthis.\n"


@pytest.mark.parametrize("arguments", [[], ["run", "prices.csv"], ["run", "absent.csv", "--out", "out"]])
def test_a_bad_command_exits_with_2(arguments, capsys):
    assert main(arguments) == 2
    assert "error:" in capsys.readouterr().err


@pytest.mark.parametrize(("flags", "advice"), [([], "same command resumes"), (["--no-checkpoint"], "afresh")])
def test_ctrl_c_says_what_happens_next(sampler, capsys, flags, advice):
    def interrupt():
        raise KeyboardInterrupt

    sampler.during = interrupt
    assert main([*RUN, *flags]) == 130
    assert advice in capsys.readouterr().err
    assert sampler.calls[0]["checkpoint"] == (None if flags else Path("out/checkpoint"))


def test_names_like_formulas_stay_text(prices):
    names = ["=1+1", "@SUM(A1)", "-2+3"]
    prices.set_axis(names, axis=1).to_csv("prices.csv")
    assert main(RUN) == 0
    for name in ("summary", "changepoints", "distances", "events", "synchrony"):
        cells = {cell for row in csv.reader(Path(f"out/{name}.csv").read_text().splitlines()) for cell in row}
        assert {f"'{name}" for name in names} <= cells
        assert not cells & set(names)


def test_demo_fits_the_synthetic_series(sampler):
    assert main(["demo"]) == 0
    assert sampler.calls[0]["data"].equals(erratic.simulate.synthetic_series().data)
    assert {path.name for path in Path("erratic-demo").iterdir()} >= FILES


def test_demo_fits_the_stocks(sampler):
    pytest.importorskip("skfolio")
    assert main(["demo", "--stocks"]) == 0
    data = sampler.calls[0]["data"]
    assert (data.shape[1], data.index[0].year, data.index[-1].year) == (20, 2005, 2022)
    assert data.abs().max(axis=None) < 1


def test_the_stocks_need_their_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "skfolio.datasets", None)
    assert main(["demo", "--stocks"]) == 2
    assert "`examples` extra" in capsys.readouterr().err
