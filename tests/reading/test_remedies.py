"""Each option that a refusal or a note offers does what it says."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.tables import advice, notes
from tests.reading.test_fields import DAYS, FIELDS, HOURS, MONTHS, A, B, N, assert_read, text, with_cells

WITH_GAPS = np.where(np.isin(np.arange(N), (0, 7, 8)), np.nan, A)


@pytest.mark.parametrize("cell", ["E42", "inf", "--3", "12B", "?!", "0x7F", "a (1", "1.2.3"])
def test_cells_that_cannot_be_read_can_be_called_missing(read, refusal, cell):
    table = with_cells(cell)
    frame = read(table, **advice(refusal(table))[0])
    assert_read(frame, DAYS, x=WITH_GAPS, y=B)
    assert "3 cells" in notes(frame)


def test_the_advice_keeps_the_marks_already_given(read, refusal):
    table = with_cells("E1").replace(f",{B[3]}\n", ",E2\n")
    assert read(table, **advice(refusal(table, na_values="E1"))[0]).count().tolist() == [N - 3, N - 1]


@pytest.mark.parametrize("given", [5.25, "5.25", [5.25, "Ice"], {"5.250"}, np.float32(5.25)])
def test_a_number_is_missing_however_it_is_spelled(read, given):
    assert_read(read(with_cells("5.2500"), na_values=given), DAYS, x=WITH_GAPS, y=B)


@pytest.mark.parametrize("given", [5.25, "5,25"])
def test_a_missing_number_with_a_decimal_comma(read, given):
    table = with_cells("5.25").replace(",", ";").replace(".", ",")
    assert_read(read(table, na_values=given), DAYS, x=WITH_GAPS, y=B)


def test_a_column_of_little_but_missing_marks_is_a_series(read):
    table = with_cells("shut", rows=range(1, N))
    assert read(table, na_values="shut").count().to_dict() == {"x": 1, "y": N}


def test_a_wrong_mark_is_named(refusal):
    assert "na_values= (--na-values)" in refusal(with_cells(1), na_values={"x": 1})


def test_a_fill_code_can_be_kept(read):
    table = with_cells(-7999)
    assert read(table, **advice(notes(read(table)))[0])["x"].min() == -7999


def test_small_codes_in_a_bare_table_are_kept_until_named(read):
    table = with_cells(-9.99, top="Date,x,y")
    assert read(table)["x"].min() == -9.99
    assert_read(read(table, **advice(notes(read(table)))[0]), DAYS, x=WITH_GAPS, y=B)


def test_each_reading_of_a_compact_stamp_can_be_chosen(read, refusal):
    table = "\n".join(["time,x", *(f"20240511{hour:02},{hour}.5" for hour in range(24))])
    starts = [read(table, **options).index[0] for options in advice(refusal(table))]
    assert starts == [pd.Timestamp("2024-05-11"), pd.Timestamp(2024051100, unit="s")]


def test_a_series_can_be_parted_where_a_label_changes(read):
    rows = [f"{t},{key},{'old' if n < 10 else 'new'},{A[n]}" for key in "xy" for n, t in enumerate(DAYS)]
    table = "\n".join(["date,well,pump,flow", *rows])
    assert read(table, **advice(notes(read(table)))[0]).count().tolist() == [10, 20, 10, 20]


@pytest.mark.parametrize(
    ("top", "times", "row", "name"),
    [
        ("time,RecNo,x", HOURS, "{t},10{n:02},{a}", "RecNo"),
        ("time,RECORD,x", HOURS, "{t},{n},{a}", "RECORD"),
        ("site,time,x", HOURS, "17,{t},{a}", "site"),
        ("# Gas\nyear,month,decimal,x", MONTHS, "{t.year},{t.month},{year:.4f},{a}", "decimal"),
    ],
)
def test_a_column_that_was_left_out_can_be_taken(read, top, times, row, name):
    table = text(top, times, row)
    assert f"left out {name!r}" in notes(read(table))
    assert list(read(table, column=name)) == [name]


def test_other_dates_can_be_taken(read):
    table = text("from,to,x", HOURS, "{t},{u},{a}")
    assert "left out 'to'" in notes(read(table))
    assert_read(read(table, date="to"), HOURS.shift(1), x=A)


@pytest.mark.parametrize(
    "path", sorted(set(FIELDS.iterdir()) - {FIELDS / "expected.json"}), ids=lambda p: p.stem
)
def test_every_column_that_is_offered_can_be_taken(read, refusal, path):
    table = path.read_bytes()
    offered = refusal(table, column="nope").partition("to one of ")[2].partition(". If ")[0]
    for name in offered.split("'")[1::2][:4]:
        assert read(table, column=name).count().sum() > 0
    assert offered


def test_a_decimal_mark_is_offered_only_if_it_reads_the_column(read, refusal):
    assert "decimal=" not in refusal(with_cells('"3,5"'))
    table = with_cells(1.5)
    assert read(table, **advice(refusal(table, decimal=","))[0]).count().sum() == 2 * N


def test_no_tickers_is_offered_only_if_the_dates_allow_it(read, refusal):
    assert advice(refusal("date,name,x,y\n" + "2020-01-14,A,1,2\n2020-01-14,B,3,4\n")) == []
    table = "date,symbol,x,y\n" + "2020-01-14,A,1,2\n2020-01-15,B,3,4\n"
    assert list(read(table, **advice(refusal(table))[0])) == ["x", "y"]


def test_a_fixed_calendar_under_its_span_of_years(read, refusal):
    rows = [
        f" {1990 + n}" + "".join(f"{value:8}" for value in year)
        for n, year in enumerate(np.resize(A, (4, 12)))
    ]
    table = "\n".join([" 1990    1993", *rows, "  -99.99", "  An invented index"])
    assert read(table, **advice(refusal(table))[0])["prices"].tolist() == np.resize(A, 48).tolist()
    assert read(table, **advice(refusal(table))[1]).shape == (4, 12)


def test_a_field_that_only_some_instruments_have_can_be_taken(read, refusal):
    table = text(",P,P,Q,Q\nDate,x,y,x,z", DAYS, "{t},{a},{b},{c},{d}")
    assert "'x', 'y'. Choose one with column=" in refusal(table)
    assert_read(frame := read(table, column="y"), DAYS, P=B)
    assert "left out 'Q'" in notes(frame)
    assert "one of 'x', 'y', 'z'" in refusal(table, column="w")
