"""The time and memory of `read_table` beside `pandas.read_csv`, and of refusing what is past the limits."""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from erratic.data import limits

ROUNDS = 5
# Each reading has a process of its own. Linux keeps its peak of memory as VmHWM.
CHILD = """
import json, re, sys, time
import pandas
from erratic import InputError, read_table

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

before, start, refusal = peak(), time.process_time(), ""
try:
    {"erratic": read_table, "pandas": pandas.read_csv}[sys.argv[1]](sys.argv[2])
except InputError as error:
    refusal = str(error)
seconds = time.process_time() - start
print(json.dumps({"seconds": seconds, "peak": peak(), "before": before, "refusal": refusal}))
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["speed", "limits"], help="only this part")
    part = parser.parse_args().part
    with tempfile.TemporaryDirectory() as folder:
        if part != "limits":
            print(f"CPU seconds, the best of {ROUNDS}; memory is the process's peak, imports included:")
            print(speed(Path(folder) / "table.csv").round(2).to_string())
        if part != "speed":
            print(refusals(Path(folder) / "table.csv").round(2).to_string())


def measure(reader, path):
    return json.loads(subprocess.check_output([sys.executable, "-c", CHILD, reader, path]))


def prices(rows, series, step="D"):
    steps = np.random.default_rng(0).normal(0, 0.001, (rows, series))
    dates = pd.date_range("1990-01-01", periods=rows, freq=step, name="Date").astype(str)
    names = [f"S{number}" for number in range(series)]
    return pd.DataFrame((100 * np.exp(steps.cumsum(axis=0))).round(4), dates, names).reset_index()


def speed(path):
    tables = {
        "wide, 6,000 x 2,000": lambda: prices(6_000, 2_000),
        "wide, 120,000 x 100": lambda: prices(120_000, 100, "h"),
        "wide, 2,600,000 x 2": lambda: prices(2_600_000, 2, "min"),
        "wide, 630 x 19,000": lambda: prices(630, 19_000),
        "long, 4,100 x 1,000": lambda: prices(4_100, 1_000).melt(
            "Date", var_name="Ticker", value_name="Close"
        ),
        "long by date, 1,000 x 4,100": lambda: (
            prices(1_000, 4_100)
            .set_index("Date")
            .rename_axis(columns="Ticker")
            .stack()
            .reset_index(name="Close")
        ),
    }
    rows = {}
    for label, make in tables.items():
        table = pa.Table.from_pandas(make())
        with path.open("wb") as file:
            file.write(",".join(table.column_names).encode() + b"\n")
            pyarrow.csv.write_csv(
                table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            )
        runs = [[measure(reader, path) for reader in ("erratic", "pandas")] for _ in range(ROUNDS)]
        assert not runs[0][0]["refusal"], runs[0][0]["refusal"]
        ours, theirs = (min(pair[side]["seconds"] for pair in runs) for side in (0, 1))
        size, peak = path.stat().st_size, max(pair[0]["peak"] for pair in runs)
        rows[label] = size / 1e6, ours, theirs, ours / theirs, peak / size
    return pd.DataFrame(rows, ["MB", "erratic s", "pandas s", "time ratio", "memory / size"]).T


def write_table(file, rows, series):
    file.write(",".join(["Date", *(f"S{number}" for number in range(series))]).encode() + b"\n")
    for first in range(0, rows, 1000):
        minutes = np.datetime64("2000-01-01T00:00") + np.arange(first, min(first + 1000, rows))
        file.writelines(
            b"%b%b\n" % (time, b",%d" % (row % 7) * series) for row, time in enumerate(minutes.astype("S"))
        )


def refusals(path):
    shapes = {
        "series": (500, limits.MAX_SERIES + 1),
        "series, by far": (200, 10 * limits.MAX_SERIES),
        "rows": (limits.MAX_LENGTH + 1, 3),
        "cells": (limits.MAX_CELLS // limits.MAX_SERIES + 1, limits.MAX_SERIES),
        "unpacked bytes": None,
    }
    rows = {}
    for label, shape in shapes.items():
        with path.open("wb") if shape else gzip.open(path, "wb", compresslevel=1) as file:
            if shape:
                write_table(file, *shape)
            else:
                file.writelines([b"1.5,2.5\n" * 2**17] * (limits.MAX_FILE_BYTES // 2**20 + 1))
        run = measure("erratic", path)
        assert "limit of" in run["refusal"], run["refusal"]
        rows[f"too many {label}"] = run["seconds"], run["peak"] / 2**20
    return pd.DataFrame(rows, ["seconds to refuse", "peak MiB"]).T


if __name__ == "__main__":
    main()
