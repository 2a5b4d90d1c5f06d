import gzip
import subprocess
import sys

import pandas as pd
import pytest

from erratic.errors import InputError
from erratic.reading import read_table
from tests.reading.tables import contents

CLOSE = "Date,Close\n2020-01-14,1.5\n2020-01-15,2.5\n"
VALUES = {"2020-01-14": 1.5, "2020-01-15": 2.5}
FAULTY = "Date,A,B,C\n2020-01-14,1.5,oops,1\n2020-01-15,2.5,2,inf\n"


def test_a_folder_of_one_file_a_ticker(write, tmp_path):
    write(CLOSE, "BRK.B.csv")
    write(gzip.compress(CLOSE.replace("01-14", "01-13").encode()), "NA.CSV.gz")
    write("Not data", "README.txt")
    write(b"\0", "~$lock.xlsx")
    frame = read_table(tmp_path)
    assert contents(frame) == {"BRK.B": VALUES, "NA": {"2020-01-13": 1.5, "2020-01-15": 2.5}}
    assert frame.attrs["notes"] == ["BRK.B.csv, NA.CSV.gz: took the column 'Close'."]


def test_a_heading_that_every_file_has_is_not_a_name(write):
    assert list(read_table(write(CLOSE.replace("Close", "xyz"), f"{name}.csv") for name in "ab")) == [
        "a",
        "b",
    ]


def test_a_series_continues_from_file_to_file(write):
    paths = [write(f"Date,A,B\n2020-01-1{day},{day}.5,1\n", f"{day}.csv") for day in (5, 4)]
    assert contents(read_table(paths))["A"] == {"2020-01-14": 4.5, "2020-01-15": 5.5}


@pytest.mark.parametrize(
    ("first", "second", "part"),
    [
        (CLOSE, CLOSE, "'x' is a duplicate name"),
        (FAULTY, "Date,A,D\n2020-01-15,9.5,1\n2020-01-16,1,1", "another value for 2020-01-15"),
        ("Date,A,B\n2020-01-15,9.5,1", "Date,A,C\n2020-01-15,9.5,1", "'A' is a duplicate name"),
        (CLOSE, "A\n1.5\n2.5", "some have none: 'A'"),
    ],
)
def test_files_that_do_not_go_together(write, first, second, part):
    with pytest.raises(InputError, match=part):
        read_table([write(first, "one/x.csv"), write(second, "two/x.csv")])


def test_all_faults_are_reported_at_once_or_skipped(write, tmp_path):
    paths = [write(FAULTY), tmp_path / "absent.csv", write("", "empty.csv")]
    with pytest.raises(InputError) as error:
        read_table(paths)
    for part in ("4 faults", "'oops' (line 2)", "'inf' (line 3)", "absent.csv", "empty.csv", "--skip-bad"):
        assert part in str(error.value)
    frame = read_table(paths, on_error="skip")
    assert contents(frame) == {"A": VALUES}
    assert list(frame.attrs["skipped"]) == ["B", "C", str(paths[1]), str(paths[2])]
    assert "'oops'" in frame.attrs["skipped"]["B"]


def test_a_bad_date_spoils_only_its_ticker(read):
    frame = read("Ticker,Date,Close\nA,2020-01-14,1.5\nB,2020-01-41,1\nA,2020-01-15,2.5", on_error="skip")
    assert contents(frame) == {"A": VALUES}
    assert list(frame.attrs["skipped"]) == ["B"]


def test_skipping_everything_is_an_error(refusal):
    assert "'oops'" in refusal(FAULTY, column="B", on_error="skip")


@pytest.mark.parametrize(
    "options",
    [{"decimal": ";"}, {"dayfirst": "yes"}, {"encoding": "nope"}, {"on_error": "no"}, {"column": 1}],
)
def test_impossible_options(refusal, options):
    assert f"{next(iter(options))}=" in refusal(CLOSE, **options)


@pytest.mark.parametrize("paths", [[], None, "", pd.DataFrame({0: [1.0]})])
def test_what_is_not_a_path(paths):
    with pytest.raises(InputError, match="path"):
        read_table(paths)


def test_importing_the_reader_loads_no_heavy_library():
    code = "import sys, erratic.reading; print(sorted({'jax', 'arviz', 'openpyxl'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
