"""Long tables that have a row for each field: date, ticker, "close", value."""

import numpy as np
import pyarrow.compute as pc

from erratic.reading import words
from erratic.reading.cells import Sheet
from erratic.reading.layout.bars import Chooser
from erratic.reading.layout.header import Header, Heading
from erratic.reading.layout.roles import Roles
from erratic.reading.options import Findings
from erratic.reading.words import Field


def rows_of_one_field(
    body: Sheet, header: Header, roles: Roles, wanted: str | None, findings: Findings
) -> Sheet | None:
    """The rows of the chosen field, or None if the table is not of this kind."""
    for column in roles.labels if len(roles.values) == 1 else ():
        cells = pc.dictionary_encode(body.column(column).text)
        if not 2 <= len(cells.dictionary) <= 30 or not header.keys(column).isdisjoint(words.TICKER):
            continue
        names = cells.dictionary.to_pylist()
        fields = [words.field_of(name) for name in names]
        if {Field.ADJUSTED, Field.CLOSE}.isdisjoint(fields) or 2 * fields.count(None) > len(fields):
            continue
        chooser = Chooser(dict(enumerate(map(Heading, names))), wanted, lambda _: np.ones(1), findings)
        return body.select(cells.indices.to_numpy() == chooser.choose(long=True)[0].column)
    return None
