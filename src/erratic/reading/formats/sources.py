"""From the user's paths to each file's sheet: folders, archives, formats and the limit on size."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading.cells import Sheet
from erratic.reading.formats.decoding import decode
from erratic.reading.formats.delimited import split_text
from erratic.reading.formats.parquet import read_parquet
from erratic.reading.formats.workbooks import read_workbook
from erratic.reading.options import Findings, Options, listing, quote

PathName = str | os.PathLike[str]

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
_ARCHIVES = (".gz", ".zip")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def list_files(paths: PathName | Iterable[PathName]) -> list[Path]:
    """The files that the paths name. A folder stands for the tables directly inside it."""
    single = isinstance(paths, str | os.PathLike | io.IOBase) or not isinstance(paths, Iterable)
    files = []
    for name in [paths] if single else paths:  # type: ignore[union-attr]
        if not isinstance(name, str | os.PathLike) or name == "":
            raise InputError(f"read_table takes a path or a list of paths, not {quote(repr(name))}.")
        if "://" in str(name):
            raise InputError(f"{name} is an address, not a file. Download it first.")
        path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser fails on a name such as ~$a.xlsx)
        files += _tables_in(path) if os.path.isdir(path) else [path]  # noqa: PTH112 (never raises)
    if not files:
        raise InputError("No files were given. Pass a path or a list of paths.")
    return files


def _tables_in(folder: Path) -> list[Path]:
    try:
        tables = sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in _SUFFIXES + _ARCHIVES
            and not path.name.startswith((".", "~$"))
            and path.stem.lower() not in ("readme", "license", "licence")
            and not path.is_dir()
        )
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read: {error.strerror}.") from error
    if not tables:
        raise InputError(
            f"The folder {folder} holds no CSV, TSV, text, xlsx or Parquet file. Name the files."
        )
    return tables


def stem(path: Path) -> str:
    """The file's name without its format: BRK.B for BRK.B.csv.gz."""
    for suffixes in (_ARCHIVES, _SUFFIXES):
        if path.suffix.lower() in suffixes:
            path = path.with_suffix("")
    return path.name


def read_sheet(path: Path, options: Options, findings: Findings) -> Sheet:
    """One file's cells. The content tells the format, because extensions often lie."""
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            content = _bounded(file)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from error
    try:
        content = _unpacked(content)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
        raise InputError(f"is damaged, cut off or locked ({error}). Download or save it again.") from error
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, options.sheet, findings)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content[:1000]):
        return read_parquet(content)
    if content.startswith(_OLD_OFFICE):
        raise InputError("is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    return split_text(decode(content, options.encoding, findings), options.decimal)


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes a file, counted unpacked. "
            "Split it into several files, or keep only the columns that you need."
        )


def _bounded(file: io.BufferedIOBase) -> bytes:
    """Pipes and archives do not tell their size beforehand."""
    content = io.BytesIO()
    while block := file.read(1 << 22):
        content.write(block)
        _check_size(content.tell())
    return content.getvalue()


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
    for _ in range(2):  # A workbook is a zip file too, and may come inside one.
        if not content.startswith(b"PK\x03\x04"):
            break
        archive = zipfile.ZipFile(io.BytesIO(content))
        _check_size(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names:
            break
        if len(names) != 1:
            raise InputError(
                f"is an archive of {listing(map(quote, names), most=3)}. Unpack it and name the folder, or "
                "save it as xlsx or CSV."
            )
        content = archive.read(names[0])
    return content
