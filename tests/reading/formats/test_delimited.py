import pandas as pd
import pytest

from erratic.data import limits
from erratic.reading.formats import delimited
from tests.reading.tables import contents

DAYS = [str(day.date()) for day in pd.date_range("2020-01-01", periods=200)]
ROWS = [f"{day},{row}.5,{row}.25" for row, day in enumerate(DAYS)]
TABLE = "\n".join(["Date,A,B", *ROWS])


@pytest.mark.parametrize(
    "text",
    [
        "Date\tA  B\n2020-01-14 \t 1.5  2.5\n2020-01-15\t3.5\t1000.5",
        "Date A B\n2020-01-14\t1.5\t2.5\n2020-01-15\t3.5\t1000.5",
        "Date\t\tA\tB\n2020-01-14\t1.5\t2.5\n2020-01-15\t3.5\t1000.5",
        "      Date    A      B\n2020-01-14  1.5    2.5\n2020-01-15  3.5 1000.5",
        "      Date    A    B c\n2020-01-14  1.5    2.5\n2020-01-15  3.5 1000.5",
    ],
)
def test_columns_aligned_by_spaces_and_tabs(read, text):
    frame = read(text)
    assert frame.to_numpy().tolist() == [[1.5, 2.5], [3.5, 1000.5]]
    assert frame.columns[0] == "A"


@pytest.mark.parametrize(
    "row",
    [
        *(
            '"{}","150.5","150.25"',
            '{}, "150.5" ,150.25',
            '# a "b,c" d\n{},150.5,150.25',
            "\n{},1.505e2,$150.25",
        ),
        *('="{}",="150.5",150.25', "{},150.5,150.25,,"),
    ],
)
def test_one_row_may_be_written_in_another_way(read, row):
    assert contents(read(TABLE.replace(ROWS[150], row.format(DAYS[150])))) == contents(read(TABLE))


@pytest.mark.parametrize("heading", ["A", '"A\n(mean)"'])
@pytest.mark.parametrize("row", ["{},x,1", "{},1.5", '{},"1.5,1', "{}x,1,1", "{},inf,1"])
def test_a_fault_is_cited_by_its_line(refusal, heading, row):
    text = TABLE.replace(ROWS[150], row.format(DAYS[150])).replace(",A,", f",{heading},")
    assert f"line {151 + len(heading.splitlines())}" in refusal(text)


def test_a_file_of_several_blocks(read, refusal):
    minutes = pd.date_range("2020-01-01", periods=60_000, freq="min")
    rows = [
        "Logger",
        "",
        "time,A,remark",
        *(f"{t},{n}.5,{'x' * 60}" for n, t in enumerate(minutes.astype(str))),
    ]
    assert read("\n".join([*rows, "The end"]))["A"].equals(
        pd.Series(range(60_000), minutes.as_unit("us")) + 0.5
    )
    assert "line 60004" in refusal("\n".join([*rows, "2021-01-01"]))


@pytest.mark.parametrize(("limit", "size"), [("MAX_LENGTH", 200), ("MAX_SERIES", 2), ("MAX_CELLS", 400)])
def test_a_table_past_a_limit_is_refused(read, refusal, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    assert read(TABLE).shape == (200, 2)
    monkeypatch.setattr(limits, limit, size - 1)
    assert f"limit of {size - 1}" in refusal(TABLE)


def test_the_limit_on_rows_holds_for_each_series_of_a_long_table(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LENGTH", 200)
    rows = [f"{code},{day},1.5" for code in (1001, 1002) for day in DAYS]
    assert read("\n".join(["x,date,y", *rows])).shape == (200, 2)


def many_columns(names):
    return "\n".join([",".join(["Date", *names]), *(day + ",1.5" * len(names) for day in DAYS[:12])])


def test_far_too_many_columns_or_cells_are_refused_before_they_are_split(refusal, monkeypatch):
    monkeypatch.setattr(delimited, "_blocks", None)
    monkeypatch.setattr(limits, "MAX_SERIES", 10)
    assert "101 columns" in refusal(many_columns([f"S{number}" for number in range(100)]))
    monkeypatch.setattr(limits, "MAX_FILE_CELLS", 600)
    assert "603 cells" in refusal(TABLE)


def test_many_columns_may_hold_few_series(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES", 50)
    assert list(read(many_columns([f"S{number}" for number in range(100)]), column="S7")) == ["S7"]
    bars = [f"S{number}.{field}" for field in ("Open", "Close") for number in range(50)]
    assert read(many_columns(bars)).shape == (12, 50)
    assert read("\n".join([",".join(["Name", *DAYS]), "A" + ",1.5" * 200])).shape == (200, 1)


@pytest.mark.parametrize("title", ["", "Elmford\n  41.25  101.40 1210 m version 1\n"])
@pytest.mark.parametrize(
    "table",
    [
        "Date;Temp, C;B\nMar 14, 2021;1,5;2,25\nMar 15, 2021;3,5;4,25",
        "Date\tTemp, C\tB\nMar 14, 2021\t1,5\t2,25\nMar 15, 2021\t3,5\t4,25",
        'Date "Temp, C" B\n2021-03-14 1.5 2.25\n2021-03-15 3.5 4.25',
        "Date           Temp, C     B\n14 March 2021      1,5  2,25\n15 March 2021      3,5  4,25",
    ],
)
def test_a_comma_in_names_dates_or_numbers_is_no_separator(read, title, table):
    assert contents(read(title + table)) == {
        "Temp, C": {"2021-03-14": 1.5, "2021-03-15": 3.5},
        "B": {"2021-03-14": 2.25, "2021-03-15": 4.25},
    }
