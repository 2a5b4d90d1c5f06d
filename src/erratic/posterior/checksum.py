"""A checksum of a whole HDF5 file, which can be verified without parsing the file.

HDF5 checks neither coordinates nor attributes, and some damage makes it loop for ever. The checksum follows
the last byte that HDF5 counts as its own, where readers ignore it. It is not an attribute, which xarray would
copy into a file of other bytes. HDF5 drops it from a file that it edits in place, so it is never left stale.
"""

import hashlib
import os
from typing import BinaryIO, NamedTuple

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MARKER = b"erratic sha256: "
_LENGTH = len(_MARKER) + 2 * hashlib.sha256().digest_size
_BLOCK_BYTES = 2**20


class _Superblock(NamedTuple):
    """Places among the first bytes of an HDF5 file."""

    length: int
    """Of the field that gives the file's length."""
    open_marks: tuple[int, ...]
    """Of what HDF5 changes on opening the file to write, and leaves changed if its process is killed."""


_SUPERBLOCKS = {
    HDF5_SIGNATURE + b"\0": _Superblock(40, (20,)),
    HDF5_SIGNATURE + b"\2": _Superblock(28, (11, 44, 45, 46, 47)),
}
"""By version. These two are those that HDF5 writes by default."""


def append_checksum(stream: BinaryIO) -> None:
    checksum = _checksum(stream, stream.seek(0, os.SEEK_END))
    stream.seek(0, os.SEEK_END)
    stream.write(checksum)


def fails_checksum(stream: BinaryIO) -> bool:
    """Whether the file was given a checksum and no longer matches it.

    The marker and the superblock each show that there was one, so that damage to either cannot pass for a
    file that never had any.
    """
    size, superblock = stream.seek(0, os.SEEK_END), _superblock(stream)
    declared = int.from_bytes(_read(stream, superblock.length, 8), "little") if superblock else size
    for end in (size - _LENGTH, declared):
        if 0 <= end < size and _read(stream, end, len(_MARKER)) == _MARKER:
            return _read(stream, end, _LENGTH) != _checksum(stream, end)
    return 0 < size - declared <= _LENGTH


def _checksum(stream: BinaryIO, length: int) -> bytes:
    """What to put after the first `length` bytes."""
    head = bytearray(_read(stream, 0, min(_BLOCK_BYTES, length)))
    if superblock := _superblock(stream):
        for place in superblock.open_marks:
            head[place : place + 1] = b"\0"
    digest = hashlib.sha256(head)
    for start in range(_BLOCK_BYTES, length, _BLOCK_BYTES):
        digest.update(_read(stream, start, min(_BLOCK_BYTES, length - start)))
    return _MARKER + digest.hexdigest().encode()


def _superblock(stream: BinaryIO) -> _Superblock | None:
    return _SUPERBLOCKS.get(_read(stream, 0, len(HDF5_SIGNATURE) + 1))


def _read(stream: BinaryIO, start: int, length: int) -> bytes:
    stream.seek(start)
    return stream.read(length)
