"""The flags that say how to read a file."""

from argparse import _ArgumentGroup

FORMATS = "CSV, TSV, text, Excel, Parquet, Feather, Stata or JSON Lines"
READER_FLAGS = {
    "column": "--column",
    "dayfirst": "--dayfirst or --monthfirst",
    "decimal": "--decimal",
    "encoding": "--encoding",
    "sheet": "--sheet",
    "date": "--date",
    "date_format": "--date-format",
    "ticker": "--ticker",
    "header": "--header",
    "na_values": "--na-values",
}
"""The flag for each argument of `read_table`."""


def add_reader_flags(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--column", metavar="NAME", help="the field to take, such as Close, where a file has several")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2020 is 1 February")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="01/02/2020 is 2 January")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1252")
    add("--sheet", metavar="NAME", help="the worksheet of an Excel file")
    columns = "by heading or position from 1; several with commas; or none"
    add("--date", action="append", metavar="COLUMN", help=f"the column of dates, {columns}")
    add(
        "--date-format",
        metavar="FORMAT",
        help="a pattern such as %%d/%%m/%%Y, or a count: excel, stata, unix, mmwr_weeks, ...",
    )
    add("--ticker", action="append", metavar="COLUMN", help=f"the column that names the series, {columns}")
    add("--header", metavar="LINE", help="the line of the headings, from 1; several with commas; or none")
    add(
        "--na-values",
        action="append",
        metavar="MARKS",
        help="words or numbers for a missing value, as in --na-values=-9.99,Ice; none keeps fill codes",
    )
