"""`--input auto` takes log returns of prices alone, and says what it did."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from erratic import read_table
from erratic.cli import main
from erratic.cli.returns import prices_in
from tests import everyday

RUN = ["run", "data.csv", "--out", "out"]


@pytest.mark.parametrize("length", [150, 3000])
def test_prices_are_told_from_levels_that_wander_or_step(length):
    rng, time = np.random.default_rng(0), np.arange(length)
    levels = {
        "timings": lambda: everyday.steps(length, [60], [100, 150]) * rng.lognormal(0, 0.02, length),
        "temperature": lambda: (
            285 + 10 * np.sin(time / 58) + lfilter([2], [1, -0.5], rng.normal(size=length))
        ),
        "load": lambda: rng.normal(100 + 20 * np.sin(time * np.pi / 12), 1),
        "counts": lambda: rng.poisson(50, length),
        "growth": lambda: np.exp(rng.normal(0.002 * time, 0.05)),
        "returns": lambda: rng.normal(0, 0.01, length),
    }
    for name, make in levels.items():
        assert not any(prices_in(pd.DataFrame({name: make()}, dtype=float)) for _ in range(20)), name
    market = pd.DataFrame(100 * np.exp(np.cumsum(0.01 * rng.standard_t(4, (length, 40)), axis=0)))
    assert prices_in(market.assign(count=levels["counts"]())) == [*range(40)]


def test_a_heading_tells_a_price_that_is_too_short_to_judge(prices):
    prices["a"].iloc[:14].rename("Close").to_csv("data.csv")
    assert len(prices_in(read_table("data.csv"))) == 1


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], "Input: took log returns of the prices 'a', 'b', 'c', and 'cold' as they are."),
        (["--input", "levels"], "Input: took the values as they are."),
        (["--input", "returns"], "Input: took the returns as they are."),
    ],
)
def test_a_file_can_mix_them(sampler, prices, capsys, flags, said):
    table = prices.assign(cold=np.random.default_rng(0).normal(size=len(prices)).round())
    table.iloc[7, 0] = np.nan
    table.to_csv("data.csv")
    assert main([*RUN, *flags]) == 0
    expected = (
        table if flags else table.assign(**{name: np.log(table[name].dropna()).diff() for name in "abc"})
    )
    np.testing.assert_allclose(sampler.calls[0]["data"], expected)
    assert said in capsys.readouterr().out and said in sampler.fit.notes


def test_timings_need_no_option_and_the_answer_leads_with_their_changes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({name: series for name, (series, _) in everyday.timings().items()}).to_csv("data.csv")
    assert main(RUN) == 0
    printed, page = capsys.readouterr(), Path("out/report.html").read_text(encoding="utf-8")
    assert not printed.err and "returns" not in printed.out + page
    for text in printed.out, page:
        assert "Input: took the values as they are." in text
        assert (
            text.index("4 changes in 3 of 4 series")
            < text.index("the level rose from 80")
            < text.index("One group")
        )
