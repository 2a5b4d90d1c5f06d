import logging

import numpy as np
import pandas as pd
import pytest

from tests.reading.tables import contents, notes

BARS = "Date,Open,High,Low,Close,Adj Close\n2020-01-14,10,12,9,11,5.5\n2020-01-15,11,13,10,12,6\n"
WIDE = "Date,A,B\n2020-01-13,1.5,2.5\n2020-01-14,3.5,4.5\n2020-01-15,5.5,6.5\n2020-01-16,7.5,8.5\n"


def test_the_column_taken_is_noted_and_logged(read, caplog):
    with caplog.at_level(logging.INFO, "erratic"):
        frame = read(BARS)
    assert frame["prices"].tolist() == [5.5, 6]
    assert "took the column 'Adj Close'" in notes(frame)
    assert caplog.messages == frame.attrs["notes"]


@pytest.mark.parametrize(
    ("heading", "column"), [("<CLOSE>", "<CLOSE>"), ("<CLOSE>", "close"), ("Zamknięcie", "Close")]
)
def test_column_names_a_field_as_spelled_or_loosely(read, heading, column):
    assert read(BARS.replace(",Close", f",{heading}"), column=column)["prices"].tolist() == [11, 12]


def test_column_takes_one_series_of_a_wide_table(read, refusal):
    assert list(read(WIDE, column="B")) == ["B"]
    assert "(--column) to one of 'A', 'B'" in refusal(WIDE, column="C")


def test_an_empty_adjusted_close_gives_way(read):
    assert read(BARS.replace("5.5", "").replace(",6\n", ",\n"))["prices"].tolist() == [11, 12]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,High,Low,Xyz\n2020-01-14,10,12,9,11\n2020-01-15,11,13,10,12",
        "Date,Bid,Ask\n2020-01-14,10,11\n2020-01-15,11,12",
        "Date,close (USD),close (EUR)\n2020-01-14,10,9\n2020-01-15,11,10",
        "Date,Ticker,foo,bar\n2020-01-14,A,10,9\n2020-01-14,B,11,10",
    ],
)
def test_a_real_choice_is_asked_for(refusal, text):
    assert "column= (--column)" in refusal(text)


def test_bars_under_unknown_headings_are_not_four_series(read, refusal):
    rng = np.random.default_rng(0)
    path = 100 * np.exp(rng.normal(0, 0.01, 61).cumsum())
    opening, close = path[:-1], path[1:]
    bars = {
        "aa": opening,
        "bb": np.maximum(opening, close) + 0.2,
        "cc": np.minimum(opening, close) - 0.2,
        "dd": close,
    }
    text = pd.DataFrame(bars, pd.bdate_range("2020-01-01", periods=60)).to_csv()
    assert "--column" in refusal(text)
    np.testing.assert_array_equal(read(text, column="dd")["prices"], close)


@pytest.mark.parametrize(
    "names",
    [
        "LOW,OPEN,NA",
        "LOW,OPEN",
        "AAA,LOW,OPEN,HIGH",
        "LOW,OPEN,SON,PX",
        "AAA,LOW,OPEN,CLOSE,BBB",
        "T,KEY,DAY,TIME,SYM",
        "NA,NULL,NAN",
        "Value,Growth",
        "Low,Medium,High",
        "7203,6758",
        "LOW",
        "NA",
    ],
)
@pytest.mark.parametrize("dated", [True, False])
def test_tickers_that_look_like_other_words(read, names, dated):
    columns = names.split(",")
    values = np.array([[10.5], [11.25], [10.75]]) * 3 ** np.arange(len(columns))
    frame = pd.DataFrame(values, pd.bdate_range("2020-01-14", periods=3, name="Date"), columns)
    result = read(frame.to_csv(index=dated))
    assert list(result) == columns
    np.testing.assert_array_equal(result, values)


@pytest.mark.parametrize("tickers", [("NA", "LOW"), ("005930", "000660"), ("NA", "NULL"), ("TpC", "TPC")])
def test_long_tickers_stay_text(read, tickers):
    rows = [f"2020-01-1{day},{name},{day}.{k}" for day in (4, 5) for k, name in enumerate(tickers)]
    frame = read("\n".join(["date,ticker,close", *rows]))
    assert list(frame) == list(tickers)
    assert frame.to_numpy().tolist() == [[4.0, 4.1], [5.0, 5.1]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.5,2.5\n3.5,4.5", {"a": [1.5, 3.5], "b": [2.5, 4.5]}),
        (",a\n0,1.5\n1,3.5", {"a": [1.5, 3.5]}),
        ("t,a\n0.0,1.5\n0.1,3.5", {"a": [1.5, 3.5]}),
        ("0,1\n1.5,2.5\n3.5,4.5", {"0": [1.5, 3.5], "1": [2.5, 4.5]}),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5", {"0": [1.5, 3.5], "1": [2.5, 4.5]}),
        ("1.5 2.5\n3.5 4.5", {"prices 1": [1.5, 3.5], "prices 2": [2.5, 4.5]}),
        ("1.5\n3.5", {"prices": [1.5, 3.5]}),
        ("a\n1,5\n3,5", {"a": [1.5, 3.5]}),
        ("a,b\n1,5\n3,5", {"a": [1, 3], "b": [5, 5]}),
        ("a,b\n43850,1\n43833,2\n43870,4\n43861,3", {"a": [43850, 43833, 43870, 43861], "b": [1, 2, 4, 3]}),
        ("id,value\na,1.5\nb,2.5\na,3.5\nb,4.5", {"a": [1.5, 3.5], "b": [2.5, 4.5]}),
    ],
)
def test_tables_without_dates(read, text, expected):
    frame = read(text)
    assert frame.to_dict("list") == expected
    assert isinstance(frame.index, pd.RangeIndex)


def test_composed_and_decomposed_accents_are_one_ticker(read):
    frame = read("Ticker,Date,Close\nNestl\u00e9,2020-01-14,1.5\nNestle\u0301,2020-01-15,2.5")
    assert frame.to_dict("list") == {"Nestl\u00e9": [1.5, 2.5]}


def test_a_comma_with_no_header_is_asked_for(read, refusal):
    assert "--decimal" in refusal("1,5\n3,5\n")
    assert read("1,5\n3,5\n", decimal=",")["prices"].tolist() == [1.5, 3.5]


@pytest.mark.parametrize(
    "text",
    [
        "Prices, daily, 2020\n\n" + WIDE,
        "Exported,2024-01-31\nRows,4\n" + WIDE,
        "2024-01-31\n" + WIDE,
        "sep=;\n" + WIDE.replace(",", ";"),
        ",Group,Group\n" + WIDE,
        WIDE + "Total,18,22\n",
        WIDE + "\nDownloaded,2024-01-31\nSource: nobody, 2024\n",
        WIDE + ",,\n,,\n\x1a",
        WIDE.replace("2020-01-15", "# checked\n\n2020-01-15"),
        WIDE.replace("\n", "\r\r\n"),
        WIDE.replace("\n", ",text\n"),
    ],
)
def test_what_surrounds_the_data_changes_nothing(read, text):
    assert contents(read(text)) == contents(read(WIDE))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (WIDE.replace("3.5,", ""), ["line 3 ('2020-01-14,4.5')"]),
        (WIDE.replace("3.5", "1,003.5"), ["line 3 ('2020-01-14,1,003.5,4.5')"]),
        (WIDE.replace(".", ","), ["should have 3 cells", "line 2"]),
        (WIDE + "2020-01-17,9", ["line 6"]),
        (WIDE + "2020-0", ["line 6"]),
        (WIDE.replace("01-13,1.5,2.5", ""), ["line 2"]),
        (WIDE + '2020-01-17,9.5,"1', ["line 6", "quote"]),
        (WIDE.replace("3.5", '"3.5'), ["line 3", "quote"]),
        (WIDE.replace("2020-01-15", "market closed\n2020-01-15"), ["line 4 ('market closed')"]),
        (WIDE + "\nOthers\n" + WIDE.replace("A,B", "C,D"), ["second table", "line 7"]),
        (WIDE.replace("A,B", "A,A"), ["'A'", "duplicate name", "columns 2, 3"]),
        ("Ticker,Date,Close\nAAA,2020-01-14,1.5\nAAA,2020-01-15,2.5\nAA", ["line 4"]),
        ("Ticker,Date,Close\nAAA,2020-01-14,1.5\n,2020-01-15,2.5\n", ["no ticker", "line 3"]),
        ("Date,A,Note\n2020-01-14,1,x\n2020-01-14,2,y\n2020-01-15,1,x\n2020-01-16,1,x", ["duplicate dates"]),
        ("Date,A,B\n2020-01-14,1,5\n2020-01-14,2,6\n2020-01-15,1,7\n2020-01-15,2,8", ["duplicate dates"]),
        ("Ticker,Date,Close\nAAA,2020-01-14,1.5\naaa.,2020-01-15,2.5", ["'AAA' (line 2), 'aaa.' (line 3)"]),
        ("Date,日経平均株価\n2020-01-14,1.5\n".encode() + b"\xff", ["line 3 is not valid utf-8"]),
        ("a,b\nx,2.5\n1.5,2.5\n1.5,2.5\n", ["'x' (line 2)"]),
        ("a,b\n1.5,2.5\n1.5,2.5\nx,2.5\n", ["'x' (line 4)"]),
        ("a\n1.5\n2.5\noops\n", ["'oops' (line 4)"]),
        ("", ["is empty"]),
        ("Date,A,B\n", ["no rows of numbers"]),
        ("<!DOCTYPE html><p>404</p>", ["web page"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", ["a picture"]),
    ],
)
def test_damage_is_refused_with_its_place(refusal, text, parts):
    message = refusal(text)
    assert all(part in message for part in ["prices.csv", *parts]), message
