"""Our own files: strict JSON, format versions, and writing whole or not at all.

A file is written as a hidden draft beside its place, synced, and then renamed. Inside
`all_or_nothing` the renames wait until every draft is whole, and are undone if one fails. The
drafts that a killed process leaves are removed by the next one that writes to their folder.
"""

import errno
import fcntl
import functools
import hashlib
import itertools
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from cachegame.base.disk import claims
from cachegame.base.errors import InputError, RunError, note, quote

IN_RAYS_COPY = "lies in Ray's copy of the working folder, which Ray deletes and never sends back"
_MARK_WITHIN_BYTES = 8192
_LONG_VALUE = 20_000  # elements; for longer values orjson is worth importing, for speed


class SaveError(RunError, OSError):
    """A file could not be written, and what was there before is unchanged."""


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
    if is_in_rays_copy(path):
        _warn_of_rays_copy(path)
    return path


@functools.cache
def _warn_of_rays_copy(path: Path) -> None:
    note(f"{path} {IN_RAYS_COPY}")


def is_in_rays_copy(path: Path) -> bool:
    """A Ray job with a working folder runs in a copy of it, on some machine of the cluster."""
    return "/runtime_resources/working_dir_files/" in os.path.abspath(path)


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Wait until no other save is at work in the folder, where the file system has locks."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def bears_format(path: Path, *kinds: str) -> bool:
    """Does this JSON, CSV or HTML file name one of our formats, such as `report`, as its own?

    We write that first, but another tool may have put the keys of a JSON file in another order.
    """
    name = rf"cachegame\.({'|'.join(kinds) or '[a-z-]+'})/\d"
    try:
        with path.open("rb") as stream:
            opening = stream.read(_MARK_WITHIN_BYTES)
            if (
                not opening.startswith((b'{\n "format": ', b'{"format": '))
                and path.suffix == ".json"
            ):
                return re.match(name, str(top_level_value(path, "format"))) is not None
    except OSError:
        return False
    return (
        re.search(rf'("format": ?"|name="format" content="|,){name}'.encode(), opening) is not None
    )


def top_level_texts(path: Path) -> dict[str, memoryview]:
    """The text of each value of a JSON object, not yet parsed. Empty for any other file."""
    import msgspec

    with suppress(OSError, MemoryError, RecursionError, ValueError, msgspec.DecodeError):
        found = msgspec.json.decode(path.read_bytes(), type=dict[str, msgspec.Raw])
        return {key: memoryview(text) for key, text in found.items()}
    return {}


def top_level_value(path: Path, key: str) -> Any:
    return own_json(top_level_texts(path).get(key, b"null"))


_inputs: ContextVar[frozenset[str]] = ContextVar("inputs", default=frozenset())


@contextmanager
def keeping(inputs: Iterable[Path]) -> Iterator[None]:
    """Inside, none of these files is replaced or removed, even if we wrote it."""
    token = _inputs.set(_inputs.get() | set(map(os.path.realpath, inputs)))
    try:
        yield
    finally:
        _inputs.reset(token)


def is_input(path: Path) -> bool:
    return os.path.realpath(path) in _inputs.get()


def is_replaceable(path: Path, is_ours: Callable[[Path], bool] = bears_format) -> bool:
    """Would writing here lose nothing of the user's?"""
    if not os.path.lexists(path):
        return True
    return path.is_file() and not is_input(path) and (path.stat().st_size == 0 or is_ours(path))


def require_replaceable(
    paths: Iterable[Path], is_ours: Callable[[Path], bool] = bears_format
) -> None:
    for path in paths:
        if not is_replaceable(path, is_ours):
            why = "is an input" if is_input(path) else "exists and is not as cachegame wrote it"
            raise InputError(
                f"{path}: {why}, so it is not replaced; move it, or choose another --out"
            )


@contextmanager
def carrying(result: Any) -> Iterator[None]:
    """Attach the finished work, as `result`, to any error in saving that is raised inside."""
    try:
        yield
    except (InputError, RunError, OSError) as error:
        error.result = result  # type: ignore[union-attr]
        raise


@dataclass
class _Transaction:
    drafts: dict[Path, Path | None] = field(default_factory=dict)  # None: to be removed
    stack: ExitStack = field(default_factory=ExitStack)
    claimed: dict[Path, Path] = field(default_factory=dict)  # our claim in each folder
    numbers: Iterator[int] = field(default_factory=itertools.count)

    def hidden_beside(self, path: Path) -> Path:
        if (folder := path.parent) not in self.claimed:
            self.claimed[folder], _ = self.stack.enter_context(claims.claiming(folder, ".part"))
        return claims.draft_under(self.claimed[folder], next(self.numbers))

    def commit(self) -> None:
        """Earlier files are set aside until the last new one is in place, so they can return."""
        set_aside: dict[Path, Path] = {}
        try:
            for position, (path, draft) in enumerate(self.drafts.items(), start=1):
                with _naming(path):
                    if position < len(self.drafts) or draft is None:
                        set_aside[path] = self.hidden_beside(path)
                        with suppress(FileNotFoundError):
                            path.replace(set_aside[path])
                    if draft is not None:
                        draft.replace(path)
        finally:
            if any(draft and draft.exists() for draft in self.drafts.values()):
                self._put_back(set_aside)
            for earlier in set_aside.values():
                earlier.unlink(missing_ok=True)

    def _put_back(self, set_aside: dict[Path, Path]) -> None:
        for path, earlier in set_aside.items():
            if os.path.lexists(earlier):
                earlier.replace(path)
            elif (draft := self.drafts[path]) is not None and not draft.exists():
                path.unlink(missing_ok=True)


_open_transaction: ContextVar[_Transaction | None] = ContextVar("transaction", default=None)


@contextmanager
def all_or_nothing() -> Iterator[_Transaction]:
    """The files written and removed inside change together at the end, or not at all."""
    if (outer := _open_transaction.get()) is not None:
        yield outer
        return
    token = _open_transaction.set(transaction := _Transaction())
    try:
        yield transaction
        transaction.commit()
    finally:
        _open_transaction.reset(token)
        for draft in filter(None, transaction.drafts.values()):
            with suppress(OSError):
                draft.unlink()
        transaction.stack.close()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all."""
    with all_or_nothing() as transaction, _naming(path):
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        if is_input(path):
            raise InputError(f"{path}: is an input, so it is not replaced; write to another file")
        draft = transaction.drafts.get(path) or transaction.hidden_beside(path)
        transaction.drafts[path] = draft
        try:
            with draft.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
        except BaseException:
            del transaction.drafts[path]
            draft.unlink(missing_ok=True)
            raise


def remove(path: Path) -> None:
    with all_or_nothing() as transaction:
        if not is_input(path):
            transaction.drafts.setdefault(path, None)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except SaveError:
        raise
    except OSError as error:
        failure = SaveError(f"{path}: could not be written: {error.strerror or error}")
        failure.errno = error.errno
        raise failure from None


def not_finite() -> RunError:
    return RunError("a number is infinite or undefined, and JSON cannot hold it")


def as_json(value: Any, *, is_compact: bool = True) -> str:
    """Strict JSON, in ASCII so that any terminal can take it. A long value may lack its spaces."""
    if is_compact and isinstance(value, dict | list) and len(value) > _LONG_VALUE:
        import orjson

        with suppress(orjson.JSONEncodeError):
            text = orjson.dumps(value)
            if text.isascii() and b"null" not in text:  # orjson writes an infinity as null
                return text.decode()
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:
        raise not_finite() from None


def json_chunks(document: Mapping[str, object]) -> Iterator[bytes]:
    """With one top-level key a line. A value that is an iterator gives its own text, in chunks."""
    for position, (key, value) in enumerate(document.items()):
        yield f"{',' if position else '{'}\n {json.dumps(key)}: ".encode()
        try:
            yield from value if isinstance(value, Iterator) else [as_json(value).encode()]
        except RunError as error:
            raise RunError(f"{key}: {error}") from None
    yield b"\n}\n"


def to_json(document: Mapping[str, object]) -> str:
    return b"".join(json_chunks(document)).decode()


def own_json(text: bytes | memoryview) -> Any:
    """Parse JSON that cachegame wrote. Speed trick: orjson, with no check for repeated keys."""
    import orjson

    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:  # it refuses half of a surrogate pair, which a path may hold
        return parse_json(str(text, "utf-8", "replace"))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))


def digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
