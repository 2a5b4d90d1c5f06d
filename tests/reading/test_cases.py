"""Small imitations of public files that are easy to misread, with their right readings."""

import json
from pathlib import Path

import pytest

from erratic.errors import InputError
from erratic.reading import read_table
from tests.reading.tables import contents

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", sorted(set(EXPECTED) - {"long_no_dates.csv"}))
def test_read_with_no_option(name):
    assert contents(read_table(CASES / name)) == EXPECTED[name]


def test_a_long_table_with_no_dates_asks_for_its_column():
    with pytest.raises(InputError, match=r"'x', 'y'. Choose one with column="):
        read_table(CASES / "long_no_dates.csv")
    assert contents(read_table(CASES / "long_no_dates.csv", column="x")) == EXPECTED["long_no_dates.csv"]
