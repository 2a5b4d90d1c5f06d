"""`--input`: which of a table's series are prices, and so become log returns."""

import numpy as np
import pandas as pd

from erratic.data.columns import Name, first_few
from erratic.data.prices import POSSIBLY, moves_like_a_price
from erratic.data.returns import log_returns
from erratic.data.suspicions.levels import looks_like_prices
from erratic.posterior.notices import INPUT_NOTE

ENOUGH = 120
"""With fewer values, many a level wanders as a price does."""


def prices_in(table: pd.DataFrame, *, has_level: bool = True) -> list[Name]:
    """By their headings or their moves. Where most series are prices, a doubtful one is too.

    A model with a level can take a price as it is, so a doubt goes that way. One with none needs returns.
    """
    values = {name: column[~np.isnan(column)] for name, column in zip(table, table.to_numpy().T, strict=True)}
    named = [name for name in table.attrs.get("prices", ()) if values[name].min(initial=1) > 0]
    plain = {*named, *(name for name in table if moves_like_a_price(values[name]))}
    if not has_level:
        plain |= {name for name, x in values.items() if len(x) > 2 and x.min() > 0 and looks_like_prices(x)}
    if not has_level or 2 * len(plain) > max(len(values), 2):
        return [name for name in table if name in plain or moves_like_a_price(values[name], POSSIBLY)]
    return [name for name in table if name in named or (name in plain and len(values[name]) >= ENOUGH)]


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
