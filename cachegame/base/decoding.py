"""Reading text however it was packed and encoded."""

import bz2
import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cachegame.base.errors import InputError, note

SIZE_LIMIT_BYTES = 256 * 2**20
NESTING_LIMIT = 100
CHUNK_BYTES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|cp|latin)[\w-]+)", re.I)


def _unpacked(path: Path, limit_bytes: int) -> Iterator[bytes]:
    too_large = InputError(f"is larger than the limit of {limit_bytes / 2**20:,.0f} MiB, unpacked")
    try:
        with path.open("rb") as raw:
            magic = raw.peek(10)[:10]
            if os.fstat(raw.fileno()).st_size > limit_bytes:
                raise too_large
            if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise InputError("is a zip archive or a workbook; unpack it, or save it as CSV")
            stream: Any = raw
            if magic.startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=raw)
            elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", magic):
                stream = bz2.BZ2File(raw)
            total = 0
            while chunk := stream.read(CHUNK_BYTES):
                if (total := total + len(chunk)) > limit_bytes:
                    raise too_large
                yield chunk
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"the packed data is damaged ({error})"
        raise InputError(f"cannot be read: {cause}") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:2000]
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    if declared := _DECLARED.match(head):
        try:
            return codecs.lookup(declared[1].decode()).name
        except LookupError:
            raise InputError(f"declares the unknown encoding {declared[1].decode()}") from None
    return "utf-8"


def text_chunks(path: Path, limit_bytes: int = SIZE_LIMIT_BYTES) -> Iterator[str]:
    """A file's text in pieces: unpacked, decoded, and with every line ending made a newline."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    decoder, encoding, only_ascii = None, "", True
    for chunk in _unpacked(path, limit_bytes):
        if decoder is None:
            encoding = _encoding(chunk)
            decoder = codecs.getincrementaldecoder(encoding)()
        pending = decoder.getstate()[0]
        try:
            text = decoder.decode(chunk, final=len(chunk) < CHUNK_BYTES)
        except UnicodeError:
            if encoding != "utf-8" or not only_ascii:
                raise InputError(f"is not valid {encoding} text; save it as UTF-8") from None
            encoding = "cp1252"
            decoder = codecs.getincrementaldecoder(encoding)()
            text = _windows_text(pending + chunk, path)
        if "\0" in text:
            raise InputError("is not a text file")
        only_ascii = only_ascii and text.isascii()
        yield newlines.decode(text.replace("\ufeff", "").replace("\x1a", ""))
    yield newlines.decode("", final=True)


def _windows_text(data: bytes, path: Path) -> str:
    unclear = InputError("is neither UTF-8 nor Windows-1252 text; save it as UTF-8")
    # Mixed encodings, or whole words of accents: Windows-1252 would garble the names.
    if not data.decode("utf-8", "ignore").isascii() or re.search(rb"[\x80-\xff]{4}", data):
        raise unclear
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        raise unclear from None
    note(f"{path}: not UTF-8, so read as Windows-1252")
    return text


def read_text(path: Path, limit_bytes: int = SIZE_LIMIT_BYTES) -> str:
    return "".join(text_chunks(path, limit_bytes))
