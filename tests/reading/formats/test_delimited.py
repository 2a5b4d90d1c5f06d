import pandas as pd
import pytest

from erratic.data import limits
from erratic.reading import cells, series
from erratic.reading.formats import delimited, sources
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


@pytest.fixture
def small_pieces(monkeypatch):
    """Make a short file pass through many blocks and tiles, as a large one does."""
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 100)
    monkeypatch.setattr(cells, "_TILE", 100)
    monkeypatch.setattr(sources, "_PREVIEW_BYTES", 200)


@pytest.mark.parametrize(
    "row",
    ['"{}","150.5","150.25"', "{}, 150.5 ,150.25", '# a "b,c" d\n{},150.5,150.25', "\n{},1.505e2,$150.25"],
)
def test_blocks_and_tiles_change_no_value(read, row, request):
    expected = contents(read(TABLE))
    request.getfixturevalue("small_pieces")
    assert contents(read(TABLE.replace(ROWS[150], row.format(DAYS[150])))) == expected


@pytest.mark.parametrize("row", ["{},x,1", "{},1.5", '{},"1.5,1', "{}x,1,1", "{},inf,1"])
def test_blocks_and_tiles_change_no_message(refusal, row, request):
    text = TABLE.replace(ROWS[150], row.format(DAYS[150]))
    expected = refusal(text)
    request.getfixturevalue("small_pieces")
    assert refusal(text) == expected
    assert "line 152" in expected


@pytest.mark.parametrize(("limit", "size"), [("MAX_LENGTH", 200), ("MAX_SERIES", 2), ("MAX_CELLS", 400)])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\n\n"])
def test_a_table_past_a_limit_is_refused_from_its_first_rows(
    read, refusal, small_pieces, monkeypatch, limit, size, end
):
    text = (TABLE + "\n").replace("\n", end)
    monkeypatch.setattr(limits, limit, size)
    assert read(text).shape == (200, 2)
    monkeypatch.setattr(limits, limit, size - 1)
    # Loading the whole file would find the stray quote first.
    assert f"limit of {size - 1}" in refusal(text.replace(DAYS[150], '"x'))


def test_the_limit_on_rows_holds_for_each_series_of_a_long_table(read, small_pieces, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LENGTH", 200)
    rows = [f"{code},{day},1.5" for code in (1001, 1002) for day in DAYS]
    assert read("\n".join(["x,date,y", *rows])).shape == (200, 2)


def test_too_many_series_with_dates_across_are_refused_from_the_first_rows(
    refusal, small_pieces, monkeypatch
):
    monkeypatch.setattr(limits, "MAX_SERIES", 199)
    monkeypatch.setattr(limits, "MAX_CELLS", 500)
    rows = [f"Name,{','.join(DAYS[:3])}", *(f"S{row},1.5,2.5,3.5" for row in range(200))]
    assert "200 series" in refusal("\n".join(rows).replace("S150", '"x'))


def many_columns(names):
    return "\n".join([",".join(["Date", *names]), *(day + ",1.5" * len(names) for day in DAYS[:12])])


def test_far_too_many_columns_are_refused_from_the_first_lines(refusal, small_pieces, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES", 50)
    monkeypatch.setattr(series, "find_layout", None)
    assert "100 series" in refusal(many_columns([f"S{number}" for number in range(100)]))


def test_many_columns_may_hold_few_series(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES", 50)
    assert list(read(many_columns([f"S{number}" for number in range(100)]), column="S7")) == ["S7"]
    bars = [f"S{number}.{field}" for field in ("Open", "Close") for number in range(50)]
    assert read(many_columns(bars)).shape == (12, 50)
    assert read("\n".join([",".join(["Name", *DAYS]), "A" + ",1.5" * 200])).shape == (200, 1)
