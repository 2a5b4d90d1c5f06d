"""The flags that a refusal offers, pasted into the command, read the file."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from erratic.cli import main


def run(*flags):
    return main(["run", *flags, "odd.csv", "--out", "out", "--quiet"])


@pytest.fixture
def as_written(prices):
    """Three series under dates in whole days."""
    return prices.set_axis(pd.date_range("2020-01-01", periods=len(prices), name="date"))


def as_stata(table):
    return table.set_axis((table.index - pd.Timestamp("1960-01-01")).days).to_csv()


def as_numbered_stores(table):
    return (
        table.set_axis([1, 2, 3], axis=1).reset_index().melt("date", var_name="the store").to_csv(index=False)
    )


def above_another_table(table):
    return table.to_csv() + "\nOthers\n" + table.add_prefix("x").to_csv()


@pytest.mark.parametrize("write", [as_stata, as_numbered_stores, above_another_table])
def test_the_offered_flag_works(sampler, as_written, capsys, write):
    Path("odd.csv").write_text(write(as_written))
    assert run() != 0
    assert run(*shlex.split(re.search(r"\((--\S+ [^)]+)\)", capsys.readouterr().err)[1])) == 0
    assert list(sampler.calls[-1]["data"].dropna().index) == list(as_written.index[1:])
    assert sampler.calls[-1]["data"].shape[1] == 3


@pytest.mark.parametrize("flags", ["--date y,j", "--date y --date 2"])
def test_a_date_in_two_columns(sampler, as_written, flags):
    as_written.set_axis([as_written.index.year, as_written.index.day_of_year]).rename_axis(["y", "j"]).to_csv(
        "odd.csv"
    )
    assert run(*flags.split(), "--date-format", "%Y %j") == 0
    assert sampler.calls[-1]["data"].index[-1] == as_written.index[-1]


def test_none(sampler, as_written):
    as_written.to_csv("odd.csv", header=False)
    assert run("--date", "none", "--ticker", "none", "--header", "none") == 0
    assert list(sampler.calls[-1]["data"]) == ["odd 2", "odd 3", "odd 4"]
    assert not isinstance(sampler.calls[-1]["data"].index, pd.DatetimeIndex)


def test_a_refusal_of_the_data_shows_how_the_file_was_read(sampler, as_written, capsys):
    as_written.set_axis([1, 2, 3], axis=1).melt(var_name="unit").to_csv("odd.csv", index=False)
    assert run("--model", "paper") == 2
    assert "under 'unit'. If it stacks several series, pass ticker=" in capsys.readouterr().err
    assert run("--ticker", "unit") == 0
    assert list(sampler.calls[-1]["data"]) == ["1", "2", "3"]


@pytest.mark.parametrize("marks", [["E42"], ["-x-", "no reading!"]])
def test_the_offered_missing_marks_work(sampler, as_written, capsys, marks):
    table = as_written.astype(object)
    table.iloc[5 : 5 + len(marks), 0] = marks
    table.to_csv("odd.csv")
    assert run() != 0
    assert run(*shlex.split(re.search(r"\((--na-values[^)]+)\)", capsys.readouterr().err)[1])) == 0
    assert sampler.calls[-1]["data"].isna().sum().tolist() == [len(marks), 0, 0]


@pytest.mark.parametrize("flags", ["--na-values=-1.5,E42", "--na-values -1.5 --na-values E42"])
def test_missing_numbers(sampler, as_written, flags):
    table = as_written.astype(object)
    table.iloc[5:7, 0] = [-1.5, "E42"]
    table.to_csv("odd.csv")
    assert run(*flags.split()) == 0
    assert sampler.calls[-1]["data"].isna().sum().tolist() == [2, 0, 0]
