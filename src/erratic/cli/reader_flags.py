"""The flags that say how to read a file."""

from argparse import _ArgumentGroup

FORMATS = "CSV, TSV, text, xlsx or Parquet"
READER_FLAGS = {
    "column": "--column",
    "dayfirst": "--dayfirst or --monthfirst",
    "decimal": "--decimal",
    "encoding": "--encoding",
    "sheet": "--sheet",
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
    add("--sheet", metavar="NAME", help="the worksheet of an xlsx file")
