import gzip
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading import read_table
from tests.reading.tables import contents, notes

CLOSE = "Date,Close\n2020-01-14,1.5\n2020-01-15,2.5\n"
VALUES = {"2020-01-14": 1.5, "2020-01-15": 2.5}
FAULTY = "Date,A,B,C\n2020-01-14,1.5,oops,1\n2020-01-15,2.5,2,inf\n"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_encodings_are_noted_and_can_be_named(write):
    text = "Date,Nestlé,Société Générale\n2020-01-14,1.5,2.5\n"
    frame = read_table(write(text, encoding="cp1252"))
    assert list(frame) == ["Nestlé", "Société Générale"]
    assert "--encoding" in notes(frame)
    assert list(read_table(write(text, encoding="mac_roman"), encoding="mac_roman")) == list(frame)
    with pytest.raises(InputError, match="line 1 is not valid utf-8"):
        read_table(write(text, encoding="cp1252"), encoding="utf-8")


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("贵州茅台,中国平安", "gbk"),
        ("삼성전자,현대차", "cp949"),
        ("トヨタ自動車,ソニー", "cp932"),
        ("Газпром,Сбербанк", "cp1251"),
    ],
)
def test_names_in_a_code_page(write, names, encoding):
    assert list(read_table(write(f"date,{names}\n2020-01-14,1.5,2.5\n", encoding=encoding))) == names.split(
        ","
    )


def test_the_size_limit_counts_unpacked_bytes(write, tmp_path, monkeypatch):
    text = CLOSE + "\n" * 5000
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    paths = [write(text, "a.csv"), write(gzip.compress(text.encode()), "a.gz"), tmp_path / "a.zip"]
    assert [contents(read_table(path)) for path in paths] == [{"a": VALUES}] * 3
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    for path in paths:
        with pytest.raises(InputError, match="limit of 1,000 bytes"):
            read_table(path)


def test_the_limit_on_series(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES", 2)
    assert "limit of 2" in refusal(FAULTY)


def test_sheets(tmp_path):
    table = [["Date", "A"], [datetime(2020, 1, 14), 1.5], [datetime(2020, 1, 15), 2.5]]
    cover = [["Exported", datetime(2024, 1, 1)], ["Rows", 2]]
    assert contents(read_table(workbook(tmp_path / "a.xlsx", Cover=cover, Data=table))) == {"A": VALUES}
    path = workbook(tmp_path / "b.xlsx", One=table, Two=[["Date", "B"], *table[1:]])
    with pytest.raises(InputError, match=r"'One', 'Two'.*--sheet"):
        read_table(path)
    assert [list(read_table(path, sheet=sheet)) for sheet in ("Two", 1, "0")] == [["B"], ["B"], ["A"]]


def test_stored_numbers_keep_their_point_among_text_with_commas(tmp_path):
    rows = [[], [None, "Datum", "A"], [None, "14.01.2020", 1.234], [None, "15.01.2020", "1.234,5"]]
    assert read_table(workbook(tmp_path / "a.xlsx", Data=rows))["A"].tolist() == [1.234, 1234.5]


def test_parquet_with_two_levels_and_a_time_zone(tmp_path):
    columns = pd.MultiIndex.from_product([["Close", "Open"], ["A", "B"]], names=["Price", "Ticker"])
    index = pd.date_range("2020-01-14", periods=2, tz="Asia/Tokyo", name="Date")
    pd.DataFrame([[1.5, 1.5, 9, 9], [2.5, 2.5, 9, 9]], index, columns).to_parquet(tmp_path / "a.parquet")
    assert contents(read_table(tmp_path / "a.parquet")) == {"A": VALUES, "B": VALUES}


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet", "a.csv.gz"])
def test_a_cut_off_binary_file(tmp_path, name):
    path, frame = tmp_path / name, pd.DataFrame({"A": range(100)})
    {".xlsx": frame.to_excel, ".parquet": frame.to_parquet, ".gz": frame.to_csv}[path.suffix](path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=r"damaged|cannot be read as Parquet"):
        read_table(path)
