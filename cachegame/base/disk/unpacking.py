"""A file's bytes, however they were packed: compressed, in an archive of one file, or both.

Each layer is recognised by its first bytes, not by the file's name, and is read as a stream. Every
layer counts against the size limit, so a small file cannot unpack without end.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any

from cachegame.base.errors import InputError, listing

MOST_LAYERS = 3
PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip", ".tar", ".tgz")

_WORKBOOK = "is a workbook; open the sheet and save it as CSV"
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": _WORKBOOK,
    rb"PAR1\x15|ARROW1": "is a Parquet or Arrow table; save it as CSV",
    rb"\x93NUMPY": "is a NumPy array; save it with numpy.savetxt",
    rb"MATLAB [57]\.[0-9] MAT": "is a MATLAB file; save the matrix with writematrix",
    rb"\x89HDF": "is an HDF5 file; save the table as CSV",
    rb"RD[XA][23]\n|X\n\0\0\0[\2\3]\0": "is R data; save the table with write.csv",
    rb"\x80[\4\5]\x95": "is a pickle, which is never opened; save the data as CSV or GraphML",
    rb"SQLite format 3": "is an SQLite database; export the table as CSV",
    rb"\xd4\xc3\xb2\xa1|\n\r\r\n.{4}M<": "is a packet capture; list its requests as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22M\x18|\x1f\x9d\x90": "is packed in a way that is not read; "
    "unpack it, or use gzip, bzip2, xz, zstd, zip or tar",
}


class _Layer(io.RawIOBase):
    """Counts what a stream gives, so that no layer of packing can pass the limit."""

    def __init__(self, stream: Any, limit_bytes: int) -> None:
        self.stream, self.limit_bytes, self.total = stream, limit_bytes, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self.stream.read(len(buffer))
        except InputError:
            raise
        except Exception as error:  # each decompressor has an error of its own
            raise _damaged(error) from None
        self.total += len(data)
        _require_within(self.total, self.limit_bytes)
        buffer[: len(data)] = data
        return len(data)


def _require_within(size: int, limit_bytes: int) -> None:
    if size > limit_bytes:
        raise InputError(f"is larger than the limit of {limit_bytes / 2**20:,.0f} MiB, unpacked")


def _damaged(error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or f"the packed data is damaged ({error})"
    return InputError(f"cannot be read: {cause}")


def _is_content(name: str) -> bool:
    """Not one of the hidden files that macOS adds to an archive."""
    return not PurePosixPath(name).name.startswith(("._", ".DS_Store"))


def _several(names: list[str]) -> InputError:
    held = f"several files ({listing(names, 4)})" if names else "no file"
    return InputError(f"is an archive of {held}; unpack it, and give one file")


def _zip_member(stream: Any) -> Any:
    try:
        archive = zipfile.ZipFile(stream)
    except zipfile.BadZipFile:
        raise InputError("is a damaged zip archive or workbook; save it as CSV") from None
    names = [name for name in archive.namelist() if name[-1:] != "/" and _is_content(name)]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError(_WORKBOOK)
    if len(names) != 1:
        raise _several(names)
    if archive.getinfo(names[0]).flag_bits & 1:
        raise InputError("is an archive with a password; unpack it first")
    return archive.open(names[0])


class _TarMember:
    """The one file of a tar archive. A stream shows only at its end whether there are more."""

    def __init__(self, archive: tarfile.TarFile) -> None:
        self.members = (m for m in archive if m.isfile() and _is_content(m.name))
        if (first := next(self.members, None)) is None:
            raise _several([])
        self.name = first.name
        self.stream: Any = archive.extractfile(first)

    def read(self, size: int) -> bytes:
        data: bytes = self.stream.read(size)
        if len(data) < size and (other := next(self.members, None)):
            raise _several([self.name, other.name])
        return data


def _zstd(stream: Any) -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.ZstdFile(stream)


def _inner(stream: Any, file: Any, stack: ExitStack) -> Any:
    """What one layer of packing holds; None if there is none. `file` is this layer, if on disk."""
    magic = stream.peek(512)[:512]
    if magic.startswith(b"\x1f\x8b\x08"):
        return gzip.GzipFile(fileobj=stream)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", magic):
        return bz2.BZ2File(stream)
    if magic.startswith(b"\xfd7zXZ\0"):
        return stack.enter_context(lzma.LZMAFile(stream))
    if re.match(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", magic):
        return _zstd(stream)
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_member(file if file and file.seekable() else io.BytesIO(stream.read()))
    if magic[257:263] in (b"ustar\0", b"ustar ") and b"\0" in magic[:257]:
        return _TarMember(stack.enter_context(tarfile.open(fileobj=stream, mode="r|")))
    for pattern, cause in _NOT_READ.items():
        if re.match(pattern, magic, re.DOTALL):
            raise InputError(cause)
    return None


def unpacked(path: Path, limit_bytes: int, chunk_bytes: int) -> Iterator[bytes]:
    """The bytes in chunks, all but the last of the full length. Nothing is written to disk."""
    try:
        with ExitStack() as stack:
            inner = file = stack.enter_context(path.open("rb"))
            _require_within(os.fstat(file.fileno()).st_size, limit_bytes)
            for depth in range(MOST_LAYERS + 1):
                stream = io.BufferedReader(_Layer(inner, limit_bytes))
                if (inner := _inner(stream, None if depth else file, stack)) is None:
                    break
            else:
                raise InputError(f"is packed more than {MOST_LAYERS} times over; unpack it")
            while chunk := stream.read(chunk_bytes):
                yield chunk
    except (
        OSError,
        NotImplementedError,
        tarfile.TarError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise _damaged(error) from None


def plain_suffix(path: Path) -> str:
    """A file's extension, apart from those of its packing."""
    suffixes = [s.lower() for s in path.suffixes if s.lower() not in PACKED_SUFFIXES]
    return suffixes[-1] if suffixes else ""
