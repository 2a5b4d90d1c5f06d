import numpy as np
import pytest

from tests.reading.tables import notes


def table(*cells, separator=","):
    rows = [("Date", "A"), *((f"2020-01-{day + 10}", f'"{cell}"') for day, cell in enumerate(cells))]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "1,234.5"], [1234, 1234.5]),
        (["1,234", "1,23"], [1.234, 1.23]),
        (["1,234", "0,999"], [1.234, 0.999]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1.234", "1.235"], [1.234, 1.235]),
        (["1,23,456.5", "1,00,00,000"], [123456.5, 1e7]),
        (["$1.5 ", "-$2", "$-3", "($4.5)", "$(5)"], [1.5, -2, -3, -4.5, -5]),
        (["1,5 zł", "−2,5 zł", "3,5-"], [1.5, -2.5, -3.5]),
        (["50%", "-25 %", "0"], [0.5, -0.25, 0]),
        (["1.5K", "2M", "300"], [1500, 2e6, 300]),
        (["1e-200", "+1.5E+200", ".5", "5."], [1e-200, 1.5e200, 0.5, 5]),
        (["1,5E-03", "2,5"], [0.0015, 2.5]),
        (["１２．５", "3"], [12.5, 3]),
    ],
)
def test_spellings(read, cells, expected):
    assert read(table(*cells))["A"].tolist() == expected


@pytest.mark.parametrize(
    "mark", ["", ".", "-", "—", "NA", "n/a", "NaN", "null", "#N/A N/A", "ND", "#DIV/0!", "-999"]
)
def test_missing_marks(read, mark):
    np.testing.assert_array_equal(read(table("1.5", mark, "2.5"))["A"], [1.5, np.nan, 2.5])


def test_a_customary_mark_is_a_value_among_values_like_it(read):
    assert read(table("-1200.5", "-999", "800"))["A"].tolist() == [-1200.5, -999, 800]
    assert "-999 as missing" in notes(read(table("1.5", "-999", "2.5")))


@pytest.mark.parametrize(("mark", "separator"), [(",", ","), (",", ";"), (".", ";")])
def test_a_mark_that_nothing_settles_is_asked_for(read, refusal, mark, separator):
    text = table(f"1{mark}234", f"2{mark}345", separator=separator)
    message = refusal(text)
    assert all(part in message for part in (f"'1{mark}234' (line 2)", "decimal=", "--decimal"))
    assert read(text, decimal=mark)["A"].tolist() == [1.234, 2.345]
    assert read(text, decimal=".,".replace(mark, ""))["A"].tolist() == [1234, 2345]


def test_other_columns_settle_the_mark(read):
    text = 'Datum,Zuletzt,Vol.\n14.01.2020,55.100,"1,5M"\n15.01.2020,55.300,"2,25M"'
    assert read(text)["prices"].tolist() == [55100, 55300]


def test_one_slip_does_not_turn_thousands_into_decimals(refusal):
    cells = ["1,234"] * 20
    cells[3] = "12,34"
    text = "Date,A,B\n" + "".join(f'2020-01-{day + 10},"{cell}",2.5\n' for day, cell in enumerate(cells))
    assert "'12,34' (line 5)" in refusal(text)


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize(
    "cell", ["about 3", "3.5x", "1.2.3", "3,5", "12B", "3.5%", "--3", "(3", "inf", "1e999"]
)
def test_a_bad_cell_is_refused_with_its_line(refusal, row, cell):
    cells = ["1.5"] * 5
    cells[row] = cell
    message = refusal(table(*cells))
    assert "series 'A'" in message
    assert f"{cell!r} (line {row + 2})" in message


def test_a_column_in_an_unknown_spelling_is_refused(refusal):
    assert "'3 1/8' (line 2)" in refusal("Date,A,B\n2020-01-14,1.5,3 1/8\n2020-01-15,2.5,4 1/4")
