"""Bytes to text."""

import codecs
import io
import re

from erratic.data import words
from erratic.errors import InputError
from erratic.reading.options import ENCODING, Findings

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "euc_jp", "koi8_r"),
    *("cp866", "cp1253", "cp1255", "cp1256", "cp874"),
)
_SAMPLE_BYTES = 65_536


def stated_encoding(opening: bytes, encoding: str | None) -> str | None:
    """The encoding by the byte-order mark, the user's word or the zeros of UTF-16, in that order."""
    even, odd = opening[:2000:2].count(0), opening[1:2000:2].count(0)
    is_utf16 = max(even, odd) > len(opening[:2000]) / 4 and min(even, odd) < len(opening[:2000]) / 20
    marked = next((name for mark, name in _MARKS if opening.startswith(mark)), None)
    return marked or encoding or (("utf-16-le" if odd > even else "utf-16-be") if is_utf16 else None)


def other_encoding(content: bytes, stated: str | None, findings: Findings) -> str:
    """The likeliest code page of text that has failed to decode, unless the failure is damage."""
    if stated is not None or _mostly_utf8(content):
        try:
            content.decode(stated or "utf-8")
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            advice = f"The file is damaged or has another encoding; name it with {ENCODING}"
            raise InputError(f"line {line} is not valid {stated or 'utf-8'}. {advice}.") from None
    refuse_binary(content[:_SAMPLE_BYTES].decode("latin-1"))
    encoding = _code_page(content)
    findings.note(f"is not UTF-8, and was read as {encoding}. If names look wrong, pass {ENCODING}.")
    return encoding


def refuse_binary(text: str) -> None:
    """Refuse what begins with control characters."""
    if control := re.search(r"[\x00-\x08]", text[:_SAMPLE_BYTES]):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"is not text, nor any other format that is read: line {line} has the byte {control[0]!r}. "
            f"Export it as CSV, or name its encoding with {ENCODING}."
        )


def _mostly_utf8(content: bytes) -> bool:
    """Text in a code page is seldom valid UTF-8 for long, so a few bad bytes among good ones are damage."""
    odd = re.findall(r"[^\x00-\x7f]", content[: 16 * _SAMPLE_BYTES].decode(errors="replace"))
    return len(odd) > 5 * odd.count("\ufffd")


def _code_page(content: bytes) -> str:
    """Statistical detection is weak on a few words among digits, so known headings are tried first."""
    lines = [line.rstrip(b"\n") for line in io.BytesIO(content.replace(b"\r", b"\n")) if not line.isascii()]
    everything = b"\n".join(set(lines))
    sample = b"\n".join(lines[:50])
    pages = [page for page in _CODE_PAGES if _decodes(everything, page)]
    known = {page: _known_words(sample.decode(page)[:_SAMPLE_BYTES]) for page in pages}
    if any(known.values()):
        return max(known, key=known.__getitem__)
    if "cp1252" in pages and _looks_western(sample[:_SAMPLE_BYTES].decode("cp1252")):
        return "cp1252"

    from charset_normalizer import from_bytes

    # Chinese bytes read as Korean give Chinese characters too, which Korean exports hardly use.
    if "cp949" in pages and re.search(r"[\u4e00-\u9fff]", sample.decode("cp949")):
        pages.remove("cp949")

    best = from_bytes(sample, cp_isolation=pages).best() if pages else None
    if best is None or not _decodes(everything, best.encoding):
        raise InputError(f"is not UTF-8, and its encoding cannot be told. Name it with {ENCODING}.")
    return best.encoding


def _decodes(content: bytes, page: str) -> bool:
    try:
        content.decode(page)
    except UnicodeError:
        return False
    return True


def _known_words(text: str) -> int:
    cells = {cell.strip() for cell in re.split(r'[,;\t|"\n]', text)}
    # A word counts only if its non-ASCII letters are part of the match.
    known = sum(
        words.is_known(cell) and len(cell) > 1
        for cell in cells
        if any(c.isalpha() and not c.isascii() for c in cell.partition("(")[0])
    )
    return known + bool(re.search(r"\d[年년] ?\d+[月월]", text))


def _looks_western(text: str) -> bool:
    """Western text has accents singly or in pairs, in words that have plain letters too."""
    if re.search(r"[£¥¯³¹¼¾](?=[a-z])|[a-z][¯³¹¼¾][a-z]", text):  # Polish and Czech letters, misread.
        return False
    return not re.search(r"[^\x00-\x7f]{3}|(?<![A-Za-z])[^\x00-\x7f\xa0]{2}(?![A-Za-z])", text)
