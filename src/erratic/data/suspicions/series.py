"""All the checks of one series."""

from erratic.data.suspicions import fills, jumps, levels, overnight, spacing
from erratic.data.suspicions.observed import Observed
from erratic.errors import Notice


def series_notices(series: Observed, *, has_level: bool, overnight_left_out: bool) -> list[Notice]:
    """Each check sees the series without the values that earlier ones explain, so that none hides another.

    Args:
        series: A series that can be fitted.
        has_level: Whether the model has a term for a level.
        overnight_left_out: Whether `log_returns` has left out the returns across breaks.
    """
    notices = spacing.changes(series)
    found = fills.find(series.values)
    ordinary = series.without(found)
    is_prices = levels.looks_like_prices(ordinary.values)
    if is_prices or (has_level and levels.is_level(ordinary.values)):
        notices += fills.notices(series, found)
        return notices if has_level or not is_prices else [*notices, levels.prices_notice(ordinary)]

    # A simple return of 999 may be a price that is a thousand times too high, so these come before fills.
    trips = jumps.round_trips(series)
    rest = series.without(jumps.ends(trips))
    found = fills.find(rest.values) if trips else found
    notices += jumps.factor_notices(series, trips) + fills.notices(rest, found)
    rest = rest.without(found)
    found = jumps.find_splits(rest.values)
    notices += jumps.split_notices(rest, found)
    if not overnight_left_out:
        notices += overnight.large_returns(series, ordinary_rows=rest.without(found).rows)
    return notices
