"""All the checks of one series, for a model that does not allow for what they find."""

from erratic.data.suspicions import jumps, levels, overnight, spacing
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
    is_prices = levels.looks_like_prices(series.values)
    if is_prices or (has_level and levels.is_level(series.values)):
        return notices if has_level else [*notices, levels.prices_notice(series)]

    trips = jumps.round_trips(series)
    rest = series.without(jumps.ends(trips))
    found = jumps.find_splits(rest.values)
    notices += jumps.factor_notices(series, trips) + jumps.split_notices(rest, found)
    if not overnight_left_out:
        notices += overnight.large_returns(series, ordinary_rows=rest.without(found).rows)
    return notices
