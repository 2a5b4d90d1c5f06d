"""A table written in any supported way reads back the same, and damage never reads as something else."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from erratic.errors import InputError
from erratic.reading import read_table

NAMES = [
    "AAA",
    "LOW",
    "NA",
    "T",
    "BRK.B",
    "7203",
    "S&P 500",
    "Nestlé",
    "a, b",
    "日経",
    "=1+1",
    'the "x"',
    "KEY",
]
DATES = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%m/%d/%y",
        "%d.%m.%y",
        "%d-%b-%y",
    ),
    *(
        "%b %d, %Y",
        "%A %d %B %Y",
        "%Y年%m月%d日",
        "%Y-%m-%d 00:00:00+09:00",
        "%Y-%m-%dT16:00:00",
        "serial",
        "epoch",
    ),
]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_prices(rng):
    start = pd.Timestamp("1975-01-01") + pd.Timedelta(days=int(rng.integers(18_000)))
    dates = pd.bdate_range(start, periods=int(rng.integers(30, 60)), name="date").as_unit("us")
    names = [str(name) for name in rng.choice(NAMES, rng.integers(1, 6), replace=False)]
    steps = rng.normal(0, 0.02, (len(dates), len(names)))
    values = (10 ** rng.uniform(0, 6.5, len(names)) * np.exp(steps.cumsum(axis=0))).round(pick(rng, [2, 4]))
    values[rng.random(values.shape) < 0.1] = np.nan
    return pd.DataFrame(values, pd.DatetimeIndex(dates, freq=None), names)


def arranged(rng, prices):
    """The prices as {file stem: table}: wide, long or one file a ticker."""
    layout = pick(rng, ["wide", "long", "bars"])
    if pick(rng, [False, True]):
        prices = prices[::-1]
    if layout == "wide":
        return {"wide": prices.reset_index()}
    if layout == "long":
        table = prices.reset_index().melt("date", var_name="ticker", value_name=pick(rng, ["value", "Close"]))
        return {"long": table.iloc[:, rng.permutation(3)]}
    fields = pick(rng, ["Open High Low Close", "Eröffnung Hoch Tief Schluss", "始値 高値 安値 終値"]).split()
    return {
        name: pd.DataFrame(
            dict(zip(fields, (close + 0.25, close + 1, close - 0.5, close), strict=True))
        ).reset_index()
        for name, close in prices.items()
    }


def as_text(rng, table):
    spelling, (decimal, group) = pick(rng, DATES), pick(rng, MARKS)
    missing, dress = pick(rng, ["", "NA", "null", ".", "#N/A", "-"]), pick(rng, ["{}", "{}", "${}", "{} €"])

    def cell(value):
        if isinstance(value, pd.Timestamp):
            counts = {"serial": (value - pd.Timestamp("1899-12-30")).days, "epoch": value.value // 10**6}
            return counts.get(spelling) or value.strftime(spelling)
        if isinstance(value, str):
            return value
        digits = f"{value:,}".translate(str.maketrans({",": group, ".": decimal}))
        return missing if np.isnan(value) else dress.format(digits)

    rows = [list(table), *([cell(value) for value in row] for row in table.itertuples(index=False))]
    rows.insert(int(rng.integers(1, len(rows))), [])
    above = pick(rng, [[], [["Daily prices"], []], [["Source", "nobody"], ["Exported", "2024-01-31"], []]])
    below = pick(rng, [[], [[], ["Source: nobody, 2024"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(rng, ",;\t|"),
        quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=pick(rng, ["\n", "\r\n", "\r"]),
    ).writerows(above + rows + below)
    return text.getvalue()


@pytest.mark.parametrize("seed", range(120))
def test_any_way_of_writing_reads_back_the_same(tmp_path, seed):
    rng = np.random.default_rng(seed)
    prices = random_prices(rng)
    for stem, table in arranged(rng, prices).items():
        path = tmp_path / f"{stem}.{pick(rng, ['csv', 'csv', 'csv', 'txt', 'xlsx', 'parquet'])}"
        if path.suffix == ".parquet":
            table.to_parquet(path)
        elif (
            path.suffix == ".xlsx" and "=1+1" not in prices
        ):  # A workbook would store that name as a formula.
            table.to_excel(path, index=False, startrow=pick(rng, [0, 3]), startcol=pick(rng, [0, 1]))
        else:
            path.write_bytes(as_text(rng, table).encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16"])))
    pd.testing.assert_frame_equal(read_table(tmp_path), prices, check_exact=True, check_like=True)


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_row_is_refused_or_leaves_the_others_as_they_were(tmp_path, seed):
    rng = np.random.default_rng(seed)
    prices = random_prices(rng)
    lines = prices.to_csv().splitlines()
    row = int(rng.integers(len(prices)))
    line, cut = lines[row + 1], int(rng.integers(1, len(lines[row + 1])))
    lines[row + 1] = line[:cut] + pick(rng, ["", *(mark + line[cut:] for mark in ',x" ;')])
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    try:
        frame = read_table(tmp_path / "a.csv")
    except InputError as error:
        assert f"line {row + 2}" in str(error)
    else:
        others = prices.drop(prices.index[row])
        assert len(frame) == len(prices)
        pd.testing.assert_frame_equal(frame.loc[others.index], others, check_exact=True)
