"""Reading text however it was packed and encoded.

The encoding is taken from a byte-order mark, the zero bytes of UTF-16, or an XML declaration, and
is otherwise UTF-8. A file that was plain ASCII up to its first invalid byte is read on as
Windows-1252, with a note. Anything less clear is refused, since a wrong guess would garble names.
"""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from cachegame.base.disk.unpacking import unpacked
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
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|cp|latin)[\w-]+)", re.I)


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


def decoded(chunks: Iterable[bytes], path: Path, if_binary: str = "") -> Iterator[str]:
    """A file's text in pieces, with every line ending made a newline."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    decoder, encoding, only_ascii, is_marked = None, "", True, False
    binary = InputError(f"is not a text file{if_binary}")
    for chunk in chunks:
        if decoder is None:
            if chunk.startswith(b"version https://git-lfs."):
                raise InputError("is a Git LFS pointer, not the file; fetch that with git lfs pull")
            encoding, is_marked = _encoding(chunk), any(chunk.startswith(m) for m, _ in _MARKS)
            decoder = codecs.getincrementaldecoder(encoding)()
        pending = decoder.getstate()[0]
        try:
            text = decoder.decode(chunk, final=len(chunk) < CHUNK_BYTES)
        except UnicodeError:
            if not is_marked and _CONTROL.search(chunk):
                raise binary from None
            if encoding != "utf-8" or not only_ascii:
                raise InputError(f"is not valid {encoding} text; save it as UTF-8") from None
            encoding = "cp1252"
            decoder = codecs.getincrementaldecoder(encoding)()
            text = _windows_text(pending + chunk, path)
        if "\0" in text:
            raise binary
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
    return "".join(decoded(unpacked(path, limit_bytes, CHUNK_BYTES), path))
