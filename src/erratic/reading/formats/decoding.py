"""Bytes to UTF-8."""

import re

from charset_normalizer import from_bytes
from charset_normalizer.utils import identify_sig_or_bom

from erratic.data import words
from erratic.errors import InputError
from erratic.reading.options import ENCODING, Findings

_CODE_PAGES = [
    *(f"cp125{n}" for n in range(7)),
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "euc_jp",
    "koi8_r",
    "cp866",
    "cp874",
]
# Western accents come singly, among plain letters. Chinese read as Korean keeps some Chinese characters.
_MISREAD = {
    "cp1252": r"[^\x00-\x7f]{3}|(?<![A-Za-z])[^\x00-\x7f\xa0]{2}(?![A-Za-z])|[£¥¯³¹¼¾][a-z]",
    "cp949": r"[\u4e00-\u9fff]",
}


def as_utf8(content: bytes, encoding: str | None, findings: Findings) -> bytes:
    """By the byte-order mark, the user's word or charset-normalizer's guess, in that order."""
    encoding = identify_sig_or_bom(content[:10])[0] or encoding or _guess(content, findings)
    try:
        content = content if encoding == "ascii" else content.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not valid {encoding}. Correct it, or pass {ENCODING}.") from None
    if control := re.search(rb"[\x00-\x08]", content[:65_536]):
        line = content.count(b"\n", 0, control.start()) + 1
        raise InputError(
            f"is not text, nor any other format that is read: line {line} has the byte {control[0]!r}. "
            f"Export it as CSV, or name its encoding with {ENCODING}."
        )
    return content


def _guess(content: bytes, findings: Findings) -> str:
    if b"\0" in content[:2000]:
        wide = from_bytes(content[:2000], cp_isolation=["utf_16_le", "utf_16_be"]).best()
        return wide.encoding if wide and "\n" in str(wide) else "latin-1"
    if content.isascii():
        return "ascii"
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    odd = re.findall(r"[^\x00-\x7f]", sample.decode(errors="replace"))
    if len(odd) > 5 * odd.count("\ufffd"):  # Text in a code page is seldom valid UTF-8 for long.
        return "utf-8"
    guesses = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1)
    pages = [page for guess in guesses for page in guess.could_be_from_charset] or ["latin-1"]
    page = max(pages, key=lambda page: _merit(sample[:5000].decode(page, "ignore"), page))
    findings.note(f"is not UTF-8, and was read as {page}. If names look wrong, pass {ENCODING}.")
    return page


def _merit(text: str, page: str) -> int:
    """Statistics are weak on a few words among digits, so known headings come first, then Western accents."""
    cells = {cell.strip() for cell in re.split(r'[,;\t|"\n]', text)}
    known = sum(words.is_known(cell) for cell in cells if re.match(r"[^(]*[^\W\x00-\x7f]", cell) and cell[1:])
    known += bool(re.search(r"\d[年년] ?\d+[月월]", text))
    return 3 * known + (page == "cp1252") - 2 * bool(re.search(_MISREAD.get(page, "(?!)"), text))
