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


@pytest.mark.parametrize(("part", "pattern", "step"), [("WEEK", "%G,%V", "7D"), ("DOY", "%Y,%j", "D")])
def test_part_of_a_year_is_advised_as_dates(read, refusal, part, pattern, step):
    times = pd.date_range("2021-03-01", periods=N, freq=step)
    table = text(f"YEAR,{part},x", times, f"{{t:{pattern}}},{{a}}")
    assert_read(read(table, **advice(refusal(table))[0]), times, x=A)
