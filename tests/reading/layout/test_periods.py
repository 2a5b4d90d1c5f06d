"""Calendar tables, and dates that are spread over several columns."""

import pandas as pd
import pytest

from tests.reading.tables import advice, contents

NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
YEARS = (2001, 2002, 2003)
MONTHLY = {f"{year}-{month:02}-01": year % 100 + month / 16 for year in YEARS for month in range(1, 13)}
QUARTERLY = {date: value for date, value in MONTHLY.items() if int(date[5:7]) % 3 == 1}


def by_year(joint=",", step=1, after=""):
    rows = ([year, *(year % 100 + month / 16 for month in range(1, 13, step))] for year in YEARS)
    return "".join(joint.join(map(str, row)) + after + "\n" for row in rows)


def by_month(names):
    rows = ([name, *(year % 100 + month / 16 for year in YEARS)] for month, name in enumerate(names, 1))
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        f"Means\nYear,{','.join(NAMES)},J-D,DJF\n" + by_year(after=",5.5,***"),
        f"Base period: 1951-1980\n\nYear {' '.join(NAMES)}\n" + by_year(" "),
        f"    {'  '.join(NAMES)}\n" + by_year("  ") + "2004  -99.9\n",
        f"year,{','.join(map(str, range(1, 13)))}\n" + by_year(),
        "Month,2001,2002,2003\n" + by_month(NAMES),
        "Month,2001,2002,2003\n" + by_month(range(1, 13)),
    ],
    ids=["with means", "under a title", "unfinished", "numbered", "turned", "turned and numbered"],
)
def test_a_calendar_is_one_series(read, text):
    assert contents(read(text)) == {"prices": MONTHLY}


def test_quarters_across(read):
    assert contents(read("Year,Q1,Q2,Q3,Q4\n" + by_year(step=3))) == {"prices": QUARTERLY}


def test_a_calendar_for_each_station(read):
    rows = [f"{name},{row}" for name in "AB" for row in by_year().splitlines()]
    assert contents(read("\n".join([f"Station,Year,{','.join(NAMES)}", *rows]))) == {
        "A": MONTHLY,
        "B": MONTHLY,
    }


def test_naming_the_year_keeps_a_series_a_month(read):
    assert list(read(f"Year,{','.join(NAMES)}\n" + by_year(), date="Year")) == NAMES


@pytest.mark.parametrize("around", ["{}", " 2001 2003\n{}  -99.99\n  Invented index\n"])
def test_twelve_columns_with_no_header_are_asked_about(read, refusal, around):
    text = around.format(by_year(" "))
    as_months, as_series = advice(refusal(text))
    assert contents(read(text, **as_months)) == {"prices": MONTHLY}
    assert as_series == {"date": 1}


def test_days_across_have_no_values_on_days_that_a_month_lacks(read, refusal):
    header = f"Year,Month,{','.join(map(str, range(1, 32)))}\n2001,1{',1.5' * 31}\n2001,2{',2.5' * 28}"
    assert list(read(header + ",,,").index) == list(pd.date_range("2001-01-01", "2001-02-28"))
    assert "line 3" in refusal(header + ",9.5,,")


def test_a_calendar_of_days_needs_its_year(read, refusal):
    text = "Day,Jan,Feb,Mar\n1,1.5,3.5,5.5\n2,2.5,4.5,6.5"
    assert read(text, **advice(refusal(text))[0])["prices"].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]


@pytest.mark.parametrize(
    ("header", "spell", "expected"),
    [
        ("Year,Quarter", lambda t: f"{t.year},Q{t.quarter}", QUARTERLY),
        ("year,qtr", lambda t: f"{t.year}.0,{t.quarter}.0", QUARTERLY),
        ("Year,Period", lambda t: f"{t.year},Qtr {t.quarter}", QUARTERLY),
        ("Año,Trimestre", lambda t: [f"{t.year},I", ",II", ",III", ",IV"][t.quarter - 1], QUARTERLY),
        ("Quarter", lambda t: f"{t.quarter}Q{t:%y}", QUARTERLY),
        ("year,period", lambda t: f"{t.year},M{t:%m}", MONTHLY),
        ("Month,Year", lambda t: f"{t:%B,%Y}", MONTHLY),
        ("Vuosi,Kk", lambda t: f"{t:%Y,%b}", MONTHLY),
        ("Date", lambda t: f"{t.year + t.month / 100:g}", MONTHLY),
    ],
)
def test_a_year_beside_a_quarter_or_a_month(read, header, spell, expected):
    rows = (f"{spell(pd.Timestamp(date))},{value}" for date, value in expected.items())
    assert contents(read("\n".join([f"{header},A", *rows]))) == {"A": expected}


def test_an_hour_has_a_column_too(read):
    frame = read("year,month,day,hour,A\n2020,1,14,9,1.5\n2020,1,14,10,2.5")
    assert contents(frame) == {"A": {"2020-01-14 09:00:00": 1.5, "2020-01-14 10:00:00": 2.5}}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("2001,2002,2003\n1.5,2.5,3.5", ["prices"]),
        ("Name,2001 [YR2001],2002 [YR2002],2003 [YR2003]\nA,1.5,2.5,3.5\nB,1,2,3", ["A", "B"]),
        ("Id,Rank,Name,2001,2002,2003\n71,1,A,1.5,2.5,3.5\n72,2,B,1,2,3", ["A", "B"]),
        ("a,b,2001,2002,2003\nx,u,1.5,2.5,3.5\nx,v,1,2,3\ny,u,1,2,3", ["x u", "x v", "y u"]),
    ],
)
def test_years_across(read, text, names):
    frame = read(text)
    assert list(frame) == names
    assert contents(frame)[names[0]] == {"2001-01-01": 1.5, "2002-01-01": 2.5, "2003-01-01": 3.5}


def test_years_in_a_title_do_not_turn_the_table(read):
    assert list(
        read("From 2001 2003\nYear A B\n2001 1.5 2.5\n2002 3.5 4.5\n2003 5.5 6.5\n2004 1.5 2.5\n2005 1.5 2.5")
    ) == ["A", "B"]


def test_numbered_units_with_no_dates_are_not_stacked(read):
    text = "unit,t,x\n" + "".join(f"{unit},{t},{unit}.{t}\n" for unit in (1, 2) for t in range(1, 5))
    assert read(text).to_dict("list") == {"1": [1.1, 1.2, 1.3, 1.4], "2": [2.1, 2.2, 2.3, 2.4]}


def test_an_entity_with_no_code_keeps_its_name(read):
    rows = [f"{entity},{year},1.5" for entity in ("Africa,", "Chad,TCD", "Peru,PER") for year in YEARS]
    assert list(read("\n".join(["Entity,Code,Year,CO2", *rows]))) == ["Africa", "Chad", "Peru"]
