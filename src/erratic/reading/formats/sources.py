"""From the user's paths to each file's sheet: folders, archives, formats and the limit on size."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading.cells import Sheet
from erratic.reading.formats.decoding import as_utf8
from erratic.reading.formats.delimited import read_text
from erratic.reading.formats.frames import READERS, read_frame
from erratic.reading.formats.workbooks import OLD_OFFICE, read_workbook
from erratic.reading.options import Findings, Options, listing, quote

PathName = str | os.PathLike[str]

_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"),
    *(".feather", ".arrow", ".dta", ".jsonl", ".ndjson"),
)
_OPENINGS = {
    "Parquet": rb"(?s)PAR1.{0,999}\0",
    "Feather": rb"ARROW1\0|FEA1",
    "Stata": rb"<stata_dta>|[\x66-\x73][\1\2]\x01",
    "JSON Lines": rb'(\xef\xbb\xbf)?\{\s*"([^\n]*\}\s*\n\s*\{|(?!.*(\[|\{"\d)).*\}\s*$)',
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
    "an Arrow stream": rb"\xff{4}",
    "GRIB or BUFR": rb"(?s)(GRIB|BUFR).{0,20}\0",
    "a FIT recording": rb"(?s)[\x0c\x0e].{7}\.FIT",
    "a recording of sound or video": rb"(?s)RIFF.{4}(WAVE|AVI )|fLaC|OggS|\0{3}.ftyp",
    "a tar archive": rb"(?s).{250}\0{7}ustar",
    "a PDF document": rb"%PDF",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8",
    "packed by bzip2, xz, zstd, 7z or RAR": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc|Rar!",
}
_ARCHIVES = (".gz", ".zip")
_ZIP = b"PK\x03\x04"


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


def read_sheet(path: Path, options: Options, findings: Findings) -> Sheet:
    """The file's cells. Its content tells the format: extensions often lie."""
    try:
        with path.open("rb") as file:
            _check_size(path.stat().st_size)
            packed = io.BytesIO()
            while packed.write(file.read(1 << 22)):  # A pipe does not tell its size beforehand.
                _check_size(packed.tell())
        content = _unpacked(packed.getvalue())
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"is damaged, cut off or locked ({error}). Download or save it again.") from error
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}.") from error
    if content.startswith((_ZIP, OLD_OFFICE)):
        return read_workbook(content, options.sheet, findings)
    name = next((name for name, start in _OPENINGS.items() if re.match(start, content[:100_000])), None)
    if name in READERS:
        return read_frame(content, name)
    if name:
        raise InputError(f"is {name}, which is not read. Export or unpack its table as CSV.")
    return read_text(as_utf8(content, options.encoding, findings), options, findings)


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes a file, counted unpacked. "
            "Split it into several files, or keep only the columns that you need."
        )


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        _check_size(gzip.GzipFile(fileobj=io.BytesIO(content)).seek(limits.MAX_FILE_BYTES + 1))
        content = gzip.decompress(content)
    if not content.startswith(_ZIP):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_size(sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "[Content_Types].xml" in names or "mimetype" in names:  # A workbook is a zip file too.
        return content
    if len(names) != 1:
        raise InputError(
            f"is an archive of {listing(map(quote, names), most=3)}. Unpack it and name the folder."
        )
    return _unpacked(archive.read(names[0]))
