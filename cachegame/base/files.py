"""Our own files: strict JSON, format versions, and writing whole or not at all."""

import hashlib
import json
import os
import secrets
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from cachegame.base.errors import InputError, quote


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        repeated = Counter(label for label, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {quote(repeated)} is given twice in one object")
    return result


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with thousands of digits") from None


def require_format(document: Any, expected: str) -> None:
    """Check the format version that every stored file carries."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != expected:
        wrong = "names no format" if found is None else f"unknown format {quote(found)}"
        raise InputError(f"{wrong}; this version of cachegame reads {quote(expected)}")


def make_folder(path: Path) -> Path:
    """Make an output folder before the work starts, so that no result is lost for want of it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder: {error.strerror}") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: the folder is not writable")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all."""
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def to_json(document: dict[str, Any]) -> str:
    """Strict JSON with one top-level key a line."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))


def digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
