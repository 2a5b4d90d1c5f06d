"""Text to numbers: decimal and thousands marks, signs, currencies and missing values."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float

from erratic.errors import InputError
from erratic.reading.cells import Cells, matches
from erratic.reading.options import DECIMAL
from erratic.reading.words import CURRENCY_CODES


def _digits(decimal: str, group: str) -> str:
    western = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ ']\d{{3}})+)"
    lakh = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else western
    return rf"(?:\d+|{western}|{lakh})(?:[{decimal}]\d*)?|[{decimal}]\d+"


# These patterns serve both Python's engine and Arrow's, so they keep to the syntax that the two share.
_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}
_CURRENCY = (
    rf"[A-Z]{{0,3}}[$€£¥₹₩₽₺₪฿₫₴₱¢￥￦]|{CURRENCY_CODES}|zł|Kč|Ft|kr\.?|Fr\.|Rs\.?|Rp|TL|руб\.?|円|元|원|p"
)
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
NUMBER = (
    rf"(?P<before>\(?[-+]? ?(?:{_CURRENCY}|%)? ?\(?[-+]?)(?P<digits>{_DIGITS['.']}|{_DIGITS[',']})"
    rf"(?P<power>[eE][-+]?\d+)?(?P<scale>[KMB])?(?P<after> ?(?:{_CURRENCY}|%)?\)?-?)"
)
SPREADSHEET_ERROR = r"#(?:DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|WERT!|VALEUR!|ЗНАЧ!)"
MISSING = (
    r"(?i:|\.{1,3}|…|:?[-–—―－]+:?|:|\?|\$ ?-|n[./]? ?[adc]\.?|-?nan|nat|null|none|nil|missing|<na>|\\N|"
    rf"k\. ?a\.|s/d|н/д|#n/?[av](?: .*)?|#n/d|#н/д|@na|{SPREADSHEET_ERROR})"
)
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
    unreadable: Bool[np.ndarray, " row"]
    percent: bool = False


def decimal_votes(text: pa.Array) -> dict[str, int]:
    """How many cells make sense with one decimal mark only."""
    digits = pc.extract_regex(all_plain(text), f"^{NUMBER}$").drop_null().field("digits")
    point, comma = matches(digits, _DIGITS["."]), matches(digits, _DIGITS[","])
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def shared_decimal(columns: Iterable[Cells]) -> str | None:
    """The decimal mark that a file's columns agree on, if they show one."""
    sample = [cell for cells in columns for cell in cells.select(np.flatnonzero(~cells.typed)).sample(200)]
    votes = decimal_votes(pa.array(sample, pa.string()))
    return next((mark for mark in votes if votes[mark] > 0.9 * sum(votes.values())), None)


def read_numbers(
    cells: Cells, *, decimal: str | None, file_decimal: Callable[[], str | None], european: bool
) -> Numbers:
    """Read a column, settling its decimal mark from its own cells first and the file's second.

    `european` says that the file's other habits leave 1.234 as doubtful as 1,234.
    """
    text = all_plain(cells.text)
    present = ~matches(text, MISSING)
    values = np.full(len(cells), np.nan)
    written = present & ~cells.typed
    bare = matches(text, _PLAIN)
    doubtful = written & matches(text, r"[-+]?[1-9]\d{0,2}\.\d{3}")
    # The common case: nothing but bare numbers, most of which could not be groups of thousands.
    simple = decimal != "," and bare[written].all() and 2 * doubtful.sum() <= written.sum()
    if simple and doubtful.any() and decimal is None:
        simple = bool((written & ~doubtful & ~matches(text, r"[-+]?\d+")).any())
    direct = bare & (cells.typed | simple)
    values[direct] = _floats(text.filter(direct))

    rows = np.flatnonzero(written & ~direct & matches(text, NUMBER)) if not simple else np.array([], int)
    percent = False
    if len(rows):
        parts = pc.extract_regex(text.take(rows), f"^{NUMBER}$")
        mark = decimal or _settle_decimal(cells.select(rows), parts.field("digits"), file_decimal, european)
        values[rows], percent = _dressed(parts, mark)
    unreadable = present & ~np.isfinite(values)
    values[unreadable] = np.nan
    return Numbers(values, unreadable, percent)


def _floats(text: pa.Array) -> Float[np.ndarray, " cell"]:
    return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)


def _settle_decimal(
    cells: Cells, digits: pa.Array, file_decimal: Callable[[], str | None], european: bool
) -> str:
    point, comma = matches(digits, _DIGITS["."]), matches(digits, _DIGITS[","])
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    own = None if for_point == for_comma == 0 else "." if for_point >= for_comma else ","
    doubtful = np.flatnonzero(point & comma & matches(digits, ".*[.,].*"))
    if own and len(doubtful) <= max(for_point, for_comma):
        return own
    if len(doubtful) == 0:
        return "."
    # A stray cell must not turn a column of thousands into decimals against the rest of the file.
    shared = file_decimal()
    if shared or own:
        return shared or own or "."
    if not european and not matches(digits, ".*,.*").any():
        return "."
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
    values[valid] = _floats(_joined(digits, parts.field("power")).filter(valid))

    dress = _joined(parts.field("before"), parts.field("after"))
    values[matches(dress, ".*[-(].*")] *= -1
    values[~matches(dress, r"[^-+()]*(?:[-+]|\([^-+()]*\))?[^-+()]*")] = np.nan

    scales = np.array(parts.field("scale").to_pylist())
    abbreviated = (scales != "").mean() >= 0.5
    for letter, scale in _SCALES.items():
        values[scales == letter] *= scale if abbreviated else np.nan

    units = pc.replace_substring_regex(dress, "[-+() ]", "")
    in_percent = matches(units, "%")
    percent = bool(in_percent.mean() >= 0.5)
    values[(in_percent != percent) & (values != 0)] = np.nan
    if percent:
        return values / 100, True
    return values, False


def _joined(left: pa.Array, right: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(left, right, pa.scalar("", left.type))


def declared_missing(preamble: str) -> list[float]:
    """The numbers that a note such as "Missing data are indicated by -99.99 or -999" sets aside."""
    remarks = re.findall(r"(?im)^.*(?:missing|no.?data|fehlend|manquant).*$", preamble)
    found = re.findall(r"(?<![\w.-])(?:-\d+(?:\.\d+)?|9{3,}(?:\.9+)?)(?![\w-])", " ".join(remarks))
    return [float(number) for number in found]
