"""A large table that Arrow parses in bulk must read exactly as it does from its text."""

import gzip

import numpy as np
import pandas as pd
import pytest

from erratic.errors import InputError
from erratic.reading import bulk, read_table, series
from erratic.reading.formats import sources

DAYS = pd.date_range("2020-01-13", periods=150)
ISO = [str(day.date()) for day in DAYS]
TABLES = {
    "wide": ["Date,A,B", *(f"{day},{row}.5,{row}.25" for row, day in enumerate(ISO))],
    "newest first, with gaps": ["Date,A,B,", *(f"{day},NA,{row}.5," for row, day in enumerate(ISO[::-1]))],
    "titled": ["Prices", "", "Date\tA\tB", *(f"{day}\t{row}.5\t-999" for row, day in enumerate(ISO))],
    "european": ["Datum;A;B", *(f"{day:%d.%m.%Y};{row},5;{row},25" for row, day in enumerate(DAYS))],
    "compact dates": ["date,A,B", *(f"{day:%Y%m%d},{row}.5,1.25" for row, day in enumerate(DAYS))],
    "no header": [f"{day} 09:30,{row}.5,{row}.25" for row, day in enumerate(ISO)],
    "clock": ["Date,Time,A", *(f"{day},{hour}:30,{hour}.5" for day in ISO for hour in (9, 10))],
    "bars": ["Date,Open,Close,Adj Close", *(f"{day},1.5,{row}.5," for row, day in enumerate(ISO))],
    "long, in blocks": [
        "Date,Ticker,Close",
        *(f"{day},{t},{day[-2:]}.5" for t in ("A", "NA") for day in ISO),
    ],
    "long, in turn": ["date,firm,x", *(f'"{day}","{t}",{day[-2:]}.5' for day in ISO for t in "AB")],
    "long, with names and row numbers": [
        ",date,permno,name,close",
        *(f"{row},{day},00{row % 2},Firm {row % 2},{row}.5" for row, day in enumerate(np.repeat(ISO, 2))),
    ],
}
ODD_CELLS = [
    "",
    " ",
    "NA",
    "n/a",
    "inf",
    "NAN",
    "1e999",
    "x",
    "a",
    " A",
    "é",
    "7",
    "1,5",
    "1.234",
    "-999",
    "5%",
]
ODD_CELLS += ['"', '"1.5', '="7"', "#", "```", "#DIV/0!", "0999-01-01", "2020-02-30", "2031-01-01", ISO[0]]
ODD_ROWS = ["", "# a remark", "Total,1,2", ",,", "Source: the exchange", "\x1a"]


def outcome(path):
    try:
        frame = read_table(path, on_error="skip")
    except InputError as error:
        return str(error)
    return frame.to_csv(), frame.index.dtype, frame.attrs


@pytest.fixture
def both_ways(monkeypatch):
    """A file's outcome from its text and as a large file, and whether the second did without the text."""

    def both_ways(path):
        planned, plan = [], series._plan
        with monkeypatch.context() as patch:
            patch.setattr(sources, "_PREVIEW_BYTES", 250)
            patch.setattr(bulk, "_BLOCK_BYTES", 500)
            patch.setattr(series, "_plan", lambda sheet, *rest: planned.append(sheet) or plan(sheet, *rest))
            as_large = outcome(path)
        return outcome(path), as_large, bool(planned and planned[-1].unread)

    return both_ways


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    "save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode())]
)
def test_a_plain_table_is_read_in_bulk(write, both_ways, name, save):
    from_text, as_large, in_bulk = both_ways(write(save("\n".join(TABLES[name]))))
    assert in_bulk
    assert as_large == from_text


@pytest.mark.parametrize("name", TABLES)
def test_nothing_odd_below_the_first_rows_changes_a_result_or_a_message(write, both_ways, name, rounds=25):
    random = np.random.default_rng(list(TABLES).index(name))
    separator = max(",;\t", key=TABLES[name][-1].count) if name != "european" else ";"
    for _ in range(rounds):
        rows = TABLES[name].copy()
        row = random.choice([random.integers(50, len(rows)), len(rows) - 1])
        cells = rows[row].split(separator)
        cells[random.integers(len(cells))] = random.choice(ODD_CELLS)
        odd = [separator.join(cells), random.choice(ODD_ROWS), rows[0], rows[row - 9], rows[row][:-3]]
        rows[row] = odd[random.choice(5, p=[0.8, 0.1, 0.03, 0.04, 0.03])]
        from_text, as_large, _ = both_ways(write("\n".join(rows) + random.choice(["", "\n"])))
        assert as_large == from_text, rows[row]


@pytest.mark.parametrize(
    ("header", "early", "late"),
    [
        ("Date,Close,Adj Close", "1.5,", "1.5,2.5"),
        ("Date,A,", "1.5,", "1.5,2.5"),
        ("Date,site_no,A", "17,1.5", "18,2.5"),
        ("Date,Sector,A", "Oil,1.5", "Gas,2.5"),
        ("Date,Ticker,Field,Value", "A,Close,1.5", "A,Open,2.5"),
    ],
)
def test_late_rows_may_change_the_layout(write, both_ways, header, early, late):
    rows = [f"{day},{early if row < 75 else late}" for row, day in enumerate(ISO)]
    from_text, as_large, in_bulk = both_ways(write("\n".join([header, *rows])))
    assert not in_bulk
    assert as_large == from_text


@pytest.mark.parametrize("row", [*range(100, 125), 300])
def test_a_stray_quote_is_refused_wherever_it_falls_in_a_block(write, both_ways, row):
    rows = TABLES["clock"].copy()
    rows[row] = rows[row].replace(":30,", ':30,"')
    from_text, as_large, _ = both_ways(write("\n".join(rows)))
    assert as_large == from_text
    assert f"line {row + 1} opens a quote" in as_large


def test_counters_and_ids_are_left_out_in_bulk_too(write, both_ways):
    rows = [f"17,{day},{row + 7},{row % 9}.5" for row, day in enumerate(ISO)]
    from_text, as_large, in_bulk = both_ways(write("\n".join(["site,Date,RECORD,A", *rows])))
    assert in_bulk
    assert as_large == from_text
    assert as_large[0].startswith("date,A")
