"""From the user's paths to each file's sheet: folders, archives, formats and the limit on size."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading.cells import Sheet
from erratic.reading.formats.delimited import read_text
from erratic.reading.formats.frames import read_frame, read_parquet
from erratic.reading.formats.workbooks import OLD_OFFICE, read_workbook
from erratic.reading.options import Findings, Options, listing, quote

PathName = str | os.PathLike[str]

_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"),
    *(".feather", ".arrow", ".dta", ".jsonl", ".ndjson"),
)
# How each format begins.
_FRAMES = {
    "Feather": rb"ARROW1\0|FEA1",
    "Stata": rb"<stata_dta>|[\x66-\x73][\1\2]\x01",
    "JSON Lines": rb'(\xef\xbb\xbf)?\{\s*"[^\n]*(\}\s*\n\s*\{|[^\n]{900})',
}
_OTHERS = {
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table|head)",
    "JSON": rb'(\xef\xbb\xbf)?\s*[\[{]\s*["{\[]',
    "HDF5 or netCDF": rb"\x89HDF|CDF[\1\2\5]",
    "an SPSS file": rb"\$FL[23]",
    "a SAS file": rb"\0{12}\xc2\xea\x81|HEADER RECORD\*",
    "an R data file": rb"RD[AX]\d\n|X\n\0",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a NumPy array": rb"\x93NUMPY",
    "a pickle": rb"\x80[\2-\5]",
    "an SQLite database": rb"SQLite format",
    "ORC or Avro": rb"ORC[\0-\x1f]|Obj\x01",
    "a PDF document": rb"%PDF",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8",
    "packed by bzip2, xz, zstd, 7z or RAR": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc|Rar!",
}
_ARCHIVES = (".gz", ".zip")
_ZIP = b"PK\x03\x04"
_PREVIEW_BYTES = 1 << 20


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
        raise InputError(f"The folder {folder} holds no text, Excel or Parquet file. Name the files.")
    return tables


def stem(path: Path) -> str:
    """The file's name without its format: BRK.B for BRK.B.csv.gz."""
    for suffixes in (_ARCHIVES, _SUFFIXES):
        if path.suffix.lower() in suffixes:
            path = path.with_suffix("")
    return path.name


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked. Damage may show only as they are read."""
    try:
        with path.open("rb") as file:
            _check_size(path.stat().st_size)
            yield _unpacked(file if file.seekable() else io.BytesIO(b"".join(_blocks(file))))
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"is damaged, cut off or locked ({error}). Download or save it again.") from error
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}.") from error


def read_sheets(stream: IO[bytes], options: Options, findings: Findings) -> Iterator[Sheet]:
    """A large table's first rows, and then all of it. The content tells the format: extensions often lie."""
    opening = _opening(stream)
    if opening.startswith((_ZIP, OLD_OFFICE)):
        yield read_workbook(b"".join(_blocks(stream)), options.sheet, findings)
    elif opening.startswith(b"PAR1") and b"\0" in opening:
        yield from read_parquet(b"".join(_blocks(stream)), options)
    elif name := next((name for name, start in _FRAMES.items() if re.match(start, opening)), None):
        yield read_frame(b"".join(_blocks(stream)), name)
    elif name := next((name for name, start in _OTHERS.items() if re.match(start, opening)), None):
        raise InputError(f"is {name}, which is not read. Export or unpack its table as CSV.")
    else:
        lines = sum(map(_count_lines, _blocks(stream)))
        if stream.tell() >= 10 * _PREVIEW_BYTES:
            stream.seek(0)
            top = stream.read(_PREVIEW_BYTES) + b"".join(
                stream.readline(16 * _PREVIEW_BYTES) for _ in range(2)
            )
            with suppress(InputError):  # The whole file will show the fault, if it is one.
                yield replace(read_text(io.BytesIO(top), options, findings), unread=lines - _count_lines(top))
            findings.notes.clear()
        yield read_text(stream, options, findings)


def _count_lines(block: bytes) -> int:
    """Lines that are not empty. UTF-16 gives none, which only puts a refusal off."""
    ends = np.frombuffer(block, np.uint8) - ord("\n") <= ord("\r") - ord("\n")
    return 0 if b"\0" in block else int(np.count_nonzero(ends[1:] > ends[:-1]) + (not ends[-1]))


def _opening(stream: IO[bytes]) -> bytes:
    opening = stream.read(1000)
    stream.seek(0)
    return opening


def _check_size(size: int, proviso: str = "") -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes a file, counted unpacked{proviso}. "
            "Split it into several files, or keep only the columns that you need."
        )


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """Whole lines, if they are short. Pipes and archives do not tell their size beforehand."""
    size = 0
    while block := stream.read(1 << 17) + stream.readline(8 * _PREVIEW_BYTES):
        _check_size(size := size + len(block))
        yield block


def _unpacked(stream: Any) -> IO[bytes]:
    if _opening(stream).startswith(b"\x1f\x8b"):
        # The last four bytes give the size, modulo 4 GiB. Nothing packs more than 1032 to 1.
        packed = stream.seek(max(stream.seek(0, os.SEEK_END) - 4, 0))
        stated = int.from_bytes(stream.read(), "little")
        _check_size(stated if stated < 1100 * packed else 0, ", or else is cut off")
        stream.seek(0)
        stream = gzip.GzipFile(fileobj=stream)
    for _ in range(2):  # A workbook is a zip file too, and may come inside one.
        if not _opening(stream).startswith(_ZIP):
            break
        archive = zipfile.ZipFile(io.BytesIO(content := b"".join(_blocks(stream))))
        _check_size(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return io.BytesIO(content)
        if len(names) != 1:
            inside = listing(map(quote, names), most=3)
            raise InputError(f"is an archive of {inside}. Unpack it and name the folder, or save it as xlsx.")
        stream = archive.open(names[0])
    return stream
