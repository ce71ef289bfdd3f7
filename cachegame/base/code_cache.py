"""Compiled code on disk. Whatever is wrong with it, the worst that follows is compiling again.

Numba's own cache numbers a function's signatures in an index, so two processes that add different
ones at once leave one's code under the other's number. Here there is no index: each signature has
a file of its own, which opens with a checksum.
"""

import hashlib
import os
import pickle
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        try:
            super().__init__(function)
        except RuntimeError:  # neither the install nor the home folder can be written
            numba.config.CACHE_DIR = _private_folder()
            super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files:
    """Those of one function. Numba's key for each begins with the signature."""

    def __init__(self, folder: Path, stem: str) -> None:
        self.folder, self.stem = folder, stem

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(str(key[0]).encode()).hexdigest()[:16]
        return self.folder / f"{self.stem}.{name}.nbc"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(data).digest() != checksum:
            return None
        stored_key, code = pickle.loads(data)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        data, draft = serialize.dumps((key, code)), self.folder / f".{secrets.token_hex(8)}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)


def _private_folder() -> str:
    """Compiled code is run as it is found, so nobody else may be able to write here."""
    folder = Path(tempfile.gettempdir()) / f"cachegame-compiled-{os.getuid()}"
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)
