"""`--input`: which of a table's series are prices, and so become log returns."""

import numpy as np
import pandas as pd

from erratic.data.columns import Name, first_few
from erratic.data.prices import POSSIBLY, moves_like_a_price
from erratic.data.returns import log_returns
from erratic.posterior.notices import INPUT_NOTE


def prices_in(table: pd.DataFrame) -> list[Name]:
    """By their headings or their moves. Where most series are prices, a doubtful one is too."""
    values = {name: column[~np.isnan(column)] for name, column in zip(table, table.to_numpy().T, strict=True)}
    named = [name for name in table.attrs.get("prices", ()) if values[name].min(initial=1) > 0]
    plain = {*named, *(name for name in table if moves_like_a_price(values[name]))}
    is_market = 2 * len(plain) > len(values)
    return [
        name for name in table if name in plain or (is_market and moves_like_a_price(values[name], POSSIBLY))
    ]


def with_returns(table: pd.DataFrame, prices: list[Name], *, overnight: bool, on_error: str) -> pd.DataFrame:
    """The table with log returns in place of these prices."""
    if len(prices) == table.shape[1]:
        return log_returns(table, overnight=overnight, on_error=on_error)
    if not prices:
        return table
    # Other series may have several readings a date, so the rows are matched by their numbers.
    returns, mixed = log_returns(table[prices], overnight=overnight, on_error=on_error), table.copy()
    numbered = table.set_axis(range(len(table)))
    for name in prices:
        rows = numbered[name].dropna().index
        found = returns[name].reindex(table.index[rows]) if name in returns else np.nan
        mixed.iloc[rows, table.columns.get_loc(name)] = np.asarray(found)
    mixed.attrs = returns.attrs
    return mixed[[name for name in table if name in returns or name not in prices]]


def input_note(names: list[Name], prices: list[Name], given: str) -> str:
    others = [name for name in names if name not in prices]
    if not others:
        text = "took log returns of the prices"
    elif not prices:
        text = f"took the {'returns' if given == 'returns' else 'values'} as they are"
    else:
        text = f"took log returns of the prices {first_few(prices)}, and {first_few(others)} as they are"
    return f"{INPUT_NOTE} {text}."
