import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from erratic.errors import InputError
from erratic.reading import read_table
from tests.reading.tables import contents

VALUES = {"2020-01-14": 1.5, "2020-01-15": 2.5}
ROWS = [["Date", "A"], [datetime(2020, 1, 14), 1.5], [datetime(2020, 1, 15), 2.5]]


def workbook(path, rows, *edits, **settings):
    """Save the rows, and then replace bytes in the workbook's parts."""
    book = openpyxl.Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for old, new in edits:
                part = part.replace(b" />", b"/>").replace(b"<v></v>", b"<v/>").replace(old, new)
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize("name", ["prices.xls", "from_1904.xls"])
def test_xls(name):
    assert contents(read_table(Path(__file__).parent / name)) == {"7203": VALUES}


def test_strict_xlsx(tmp_path):
    edits = [
        (b"schemas.openxmlformats.org/%b/2006/%b" % names, b"purl.oclc.org/ooxml/%b/%b" % names)
        for names in [(b"spreadsheetml", b"main"), (b"officeDocument", b"relationships")]
    ]
    assert contents(read_table(workbook(tmp_path / "a.xlsx", ROWS, *edits, iso_dates=True))) == {"A": VALUES}


@pytest.mark.parametrize("options", [{}, {"date_format": "excel"}])
def test_plain_numbers_follow_the_1904_date_system(tmp_path, options):
    path = workbook(tmp_path / "a.xlsx", [ROWS[0], [42382, 1.5], [42383, 2.5]], epoch=datetime(1904, 1, 1))
    assert contents(read_table(path, **options)) == {"A": VALUES}


@pytest.mark.parametrize("stored", [b"<v/>", b"", b"<v>0</v>"])
def test_a_formula_with_no_value_spoils_its_series(tmp_path, stored):
    rows = [[*row, cell] for row, cell in zip(ROWS, ["B", "=B2*2", "=B3*2"], strict=True)]
    path = workbook(tmp_path / "a.xlsx", rows, (b"<v/>", stored))
    with pytest.raises(InputError, match=r"'B' has formulas with no stored value.*row 2"):
        read_table(path)
    assert contents(read_table(path, on_error="skip")) == {"A": VALUES}


def test_a_formula_gives_its_stored_value(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [*ROWS[:2], [ROWS[2][0], "=B2+1"]], (b"<v/>", b"<v>2.5</v>"))
    assert contents(read_table(path)) == {"A": VALUES}


def test_dates_before_1900(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [ROWS[0], [datetime(1871, 1, 1), 1.5]])
    assert contents(read_table(path)) == {"A": {"1871-01-01": 1.5}}


def test_a_cut_off_xls(write):
    with pytest.raises(InputError, match="damaged"):
        read_table(write((Path(__file__).parent / "prices.xls").read_bytes()[:1500], "a.xls"))


@pytest.mark.parametrize(
    "shown",
    ["0.00 USD", "#,##0 kWh", "0.0 mm;-0.0 mm", "General SEK", '0.0 "per" day', "[Red]0.00 DM", "0 s"],
)
@pytest.mark.parametrize("date", ["yyyy-mm-dd", "[$-409]d-mmm-yy;@", "dd.mm hh:mm:ss.000", 'd "0" mmm'])
def test_a_unit_in_a_number_format_makes_no_date(tmp_path, shown, date):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    for day, value in book.active["A2:B3"]:
        day.number_format, value.number_format = date, shown
    book.save(tmp_path / "a.xlsx")
    assert contents(read_table(tmp_path / "a.xlsx")) == {"A": VALUES}


def test_a_unit_in_a_number_format_of_xls(write):
    content = (Path(__file__).parent / "prices.xls").read_bytes().replace(b"General", b"0.0 USD")
    assert b"USD" in content
    assert contents(read_table(write(content, "a.xls"))) == {"7203": VALUES}
