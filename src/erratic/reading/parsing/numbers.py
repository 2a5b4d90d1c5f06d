"""Text to numbers: decimal and thousands marks, signs, currencies and missing values."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int

from erratic.data.words import CURRENCY_CODES
from erratic.errors import InputError
from erratic.reading.cells import Cells, distinct, joined, matches
from erratic.reading.options import DECIMAL
from erratic.reading.parsing.units import debit_signs, multiples


def _digits(decimal: str, group: str) -> str:
    western = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ ']\d{{3}})+)"
    lakh = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else western
    return rf"(?:\d+|{western}|{lakh})(?:[{decimal}]\d*)?|[{decimal}]\d+"


# These patterns serve both Python's engine and Arrow's, so they keep to the syntax that the two share.
_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}
_CURRENCY = (
    rf"[A-Z]{{0,3}}[$€£¥₹₩₽₺₪฿₫₴₱¢￥￦]|{CURRENCY_CODES}|zł|Kč|Ft|kr\.?|Fr\.|Rs\.?|Rp|TL|руб\.?|円|元|원|p"
)
PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
NUMBER = (
    rf"(?P<before>\(?[-+]? ?(?:{_CURRENCY}|%)? ?\(?[-+]?)(?P<digits>{_DIGITS['.']}|{_DIGITS[',']})"
    rf"(?P<power>[eE][-+]?\d+)?(?P<scale>[KMB])?(?P<after> ?(?:{_CURRENCY}|%)?\)?-?)"
)
_MARK = r" ?(?:[*#†‡]{1,3}|[(\[][A-Za-z]{1,3}[)\]])"
# Letters that could be a multiple or a slip, such as k, m, bn and x, are no flags.
_LETTERS = r"[eprEPR]| (?:[b-fiprsuz]{1,3}|[an]|[AC-FPRSU]|(?i:provisional|preliminary|estimated?|revised))"
_FLAGGABLE = r"[-+]?\.?\d(?:[\d.,' ]*\d)?%?"
FLAGGED = (
    rf"({_FLAGGABLE})(?:{_MARK}|(?:{_MARK})?(?:{_LETTERS}))|(?:[*†] ?|[epr] |\([eprEPR]\) ?)({_FLAGGABLE})"
)
_SPAN = r"\d+(?:\.\d+)? ?(?:days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?) ?"
_PACE = r" ?(?:min)?/(?:km|mi|\d00 ?(?:m|yd))"
DURATION = (
    rf"-?(?:\d+ days?,? )?(?:\d+:){{1,2}}[0-5]\d(?:[.,]\d+)?(?:{_PACE})?"
    rf"|(?:{_SPAN}){{2,}}|P(?:\d+D)?T(?:\d+[HMS]){{2,}}"
)
_UNIT = r"'?[A-Za-z°µμΩ℃‰][^\s\d]{0,11}\d?(?:/\S+| [A-Z][a-z]?)?"
_WITH_UNIT = rf"({_FLAGGABLE}(?:[eE][-+]?\d+)?) ?({_UNIT})"
DATE_FLAG = r"(\d)(?: ?(?:\*+|[(\[][a-z][)\]])| [epr])$"
"""As in 2024*. Other letters could be a month."""
_AMONG_TEXT = r"^(?:[A-Za-z]+\.|\D*[^\d.,])?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?:[eE][-+]?\d+)?\D*$"
SPREADSHEET_ERROR = r"#(?:DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|WERT!|VALEUR!|ЗНАЧ!)"
MISSING = (
    r"(?i:|\.{1,3}|\*{3,}|…|:?[-–—―－]+:?|:(?: [a-z@]{1,3})?|\?|\$ ?-|n[./]? ?[adc]\.?|-?nan|nat|"
    r"null|none|nil|missing|<na>|\[n/a\]|\\N|k\. ?a\.|s/d|н/д|#n/?[av](?: .*)?|#n/d|#н/д|@na|"
    rf"{SPREADSHEET_ERROR})"
)
USUAL_MISSING = ("", ".", "-", "NA", "N/A", "#N/A", "NaN", "nan", "null")
_USUAL_MISSING = pa.array(USUAL_MISSING)
UNSAVED = "=formula"
"""Stands for a workbook's formula that has no stored value."""
INFINITE = r"(?i:[-+]?(?:inf|infinity|∞))"
_SCALES = {"K": 1e3, "M": 1e6, "B": 1e9}
_LOOKALIKES: dict[int, int] = {
    **{zero + digit: ord(str(digit)) for zero in (0xFF10, 0x660, 0x6F0) for digit in range(10)},
    **str.maketrans("\u00a0\u202f\u2009\u3000−–－＋．，％／：’٫", "    ---+.,%/:'."),
}


def plain(text: str) -> str:
    """Replace the typographic and full-width forms of digits, signs and spaces."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


def all_plain(text: pa.Array) -> pa.Array:
    """`plain` for a whole column."""
    odd = pc.invert(pc.string_is_ascii(text))
    if not pc.any(odd).as_py():
        return text
    return pc.replace_with_mask(text, odd, pa.array(map(plain, text.filter(odd).to_pylist()), text.type))


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where a cell is missing or unreadable."""

    values: Float[np.ndarray, " row"]
    unread: Int[np.ndarray, " unread"]
    """The rows that hold neither a number nor a usual mark for a missing one."""
    flagged: Int[np.ndarray, " flagged"]
    remark: str
    """What was done to the values, for a note."""


def shared_decimal(written: pa.Array) -> str | None:
    """The decimal mark that cells from all of a file's columns agree on, if they show one."""
    sample = all_plain(pa.array(Cells(written).sample(2000), pa.string()))
    point, comma = _fits(pc.extract_regex(sample, _AMONG_TEXT).drop_null().field("digits"))
    votes = {".": (point & ~comma).sum(), ",": (comma & ~point).sum()}
    return next((mark for mark in votes if votes[mark] > 0.9 * sum(votes.values())), None)


def _fits(digits: pa.Array) -> tuple[Bool[np.ndarray, " cell"], Bool[np.ndarray, " cell"]]:
    return matches(digits, _DIGITS["."]), matches(digits, _DIGITS[","])


def read_numbers(cells: Cells, decimal: str | None, *, shared: str | None, european: bool) -> Numbers:
    """Read a column, settling its decimal mark from its own cells first and the file's `shared` one second.

    `european` says that the file's other habits leave 1.234 as doubtful as 1,234.
    """
    likely = decimal or shared or (None if european else ".")
    if (timed := matches(text := all_plain(cells.written), DURATION)).any():
        timed |= matches(text, rf"{_SPAN}|PT\d+[HMS]")  # By itself, 45m could be a length.
    text, factors, remark = (text, 1, "") if timed.mean() > 0.5 else _in_one_unit(text)
    if len(flagged := np.flatnonzero(matches(text, FLAGGED))):
        text = pc.replace_substring_regex(text, f"^(?:{FLAGGED})$", r"\1\2")
    bare, values, percent = matches(text, PLAIN), np.full(len(text), np.nan), False
    values[bare] = _floats(text.filter(bare))
    dressed = ~bare & matches(text, NUMBER)
    rows = np.flatnonzero(bare | dressed)
    if len(rows) and (likely != "." or dressed.any()):
        spellings, which = distinct(text.take(rows))
        parts = pc.extract_regex(spellings, f"^{NUMBER}$").take(which)
        mark = decimal or _resolve_decimal(cells, rows, parts.field("digits"), shared, european)
        values[rows], percent = _dressed(parts, mark)
    values *= factors
    remark = "divided the values that have a percent sign by 100." if percent else remark
    if timed.sum() > np.count_nonzero(values[np.isfinite(values)]):
        values[values != 0] = np.nan  # A bare number among durations could be in any unit.
        values[timed] = _seconds(text.filter(timed))
        remark = f"read durations as seconds: {text.filter(timed)[0]} is {values[timed][0]:g}."
    unread = ~np.isfinite(values) & (~matches(text, MISSING) | matches(text, SPREADSHEET_ERROR))
    values = np.where(unread, np.nan, values if cells.stored is None else np.fmax(values, cells.stored))
    return Numbers(values, np.flatnonzero(unread), flagged[~unread[flagged]], remark)


def _in_one_unit(text: pa.Array) -> tuple[pa.Array, Float[np.ndarray, " cell"] | int, str]:
    """Letters on nearly every number are a unit. Also, the factor that brings each cell to the commonest."""
    numerals = text.filter(matches(text, r"[-+]?\.?\d.*"))
    lettered = numerals.filter(matches(numerals, _WITH_UNIT))
    units = pc.replace_substring_regex(lettered, _WITH_UNIT, r"\2")
    found = Counter(units.filter(~matches(lettered, NUMBER)).to_pylist())
    if factors := debit_signs(set(found), numerals):
        remark = f"took the amounts that are marked {min(factors, key=factors.__getitem__)!r} as negative."
    elif found.total() > len(numerals) / 2:
        [(main, _)] = found.most_common(1)
        factors = multiples(main, units.unique().to_pylist())
        if len(factors) == 1 and found.total() < len(numerals) and re.fullmatch(FLAGGED, f"1 {main}"):
            return text, 1, ""
        converted = "".join(f", and 1 {unit} as {x:.10g}" for unit, x in factors.items() if unit != main)
        remark = f"took the numbers without their unit {main!r}{converted}."
    else:
        return text, 1, ""
    by_cell = np.ones(len(text))
    for unit, factor in factors.items():
        by_cell[matches(text, rf".*[\d.] ?\Q{unit}\E")] = factor
        text = pc.replace_substring_regex(text, rf"([\d.]) ?\Q{unit}\E$", r"\1")
    return text, by_cell, remark


def _seconds(text: pa.Array) -> Float[np.ndarray, " cell"]:
    spellings = (_PACE, ""), (r"^(-?)(\d+:[^:]*)$", r"\10:\2"), (r"(\d),", r"\1."), (r"(hr|min|sec)s", r"\1")
    for written, usual in spellings:
        text = pc.replace_substring_regex(text, written, usual)
    return pd.to_timedelta(text.to_pylist(), errors="coerce").total_seconds().to_numpy()


def all_bare(cells: Cells, mark: str | None) -> Float[np.ndarray, " row"] | None:
    """The common case, left to Arrow: nothing but bare numbers and the usual marks for a missing one."""
    text = cells.written
    if mark is None or (mark == "," and pc.any(pc.match_substring(text, ".")).as_py()):
        return None
    text = pc.replace_substring(text, ",", ".") if mark == "," else text
    missing = pc.is_in(text, _USUAL_MISSING)
    with suppress(pa.ArrowInvalid):
        values = _floats(pc.if_else(missing, None, text) if missing.true_count else text)
        if np.count_nonzero(np.isfinite(values)) == missing.false_count:
            return np.array(values) if cells.stored is None else np.fmax(values, cells.stored)
    return None


def _floats(text: pa.Array) -> Float[np.ndarray, " cell"]:
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _resolve_decimal(
    cells: Cells, rows: np.ndarray, digits: pa.Array, shared: str | None, european: bool
) -> str:
    point, comma = _fits(digits)
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    own = None if for_point == for_comma == 0 else "." if for_point >= for_comma else ","
    doubtful = rows[point & comma & matches(digits, ".*[.,].*")]
    if len(doubtful) <= max(for_point, for_comma):
        return own or "."
    # A stray cell must not turn a column of thousands into decimals against the rest of the file.
    if shared or own or not (european or matches(digits, ".*,.*").any()):
        return shared or own or "."
    raise InputError(
        f"the mark in {cells.cite(doubtful[:1])} may separate decimals or thousands, and no other value "
        f"settles it. Pass {DECIMAL}."
    )


def _dressed(parts: pa.StructArray, mark: str) -> tuple[Float[np.ndarray, " cell"], bool]:
    """Values from the groups of `NUMBER`: NaN where a cell breaks with the column's spelling."""
    digits = parts.field("digits")
    valid = matches(digits, _DIGITS[mark])
    digits = pc.replace_substring(pc.replace_substring_regex(digits, rf"[^\d{mark}]", ""), ",", ".")
    values = np.full(len(parts), np.nan)
    values[valid] = _floats(joined([digits, parts.field("power")]).filter(valid))

    dress = joined([parts.field("before"), parts.field("after")])
    values[matches(dress, ".*[-(].*")] *= -1
    values[~matches(dress, r"[^-+()]*(?:[-+]|\([^-+()]*\))?[^-+()]*")] = np.nan

    abbreviated = matches(parts.field("scale"), ".").mean() >= 0.5
    for letter, scale in _SCALES.items():
        values[matches(parts.field("scale"), letter)] *= scale if abbreviated else np.nan

    in_percent = matches(dress, "[-+() ]*%[-+() ]*")
    percent = bool(in_percent.mean() >= 0.5)
    values[(in_percent != percent) & (values != 0)] = np.nan
    return values / 100 if percent else values, percent
