"""Machine code on disk, in a form that any number of processes may write without a lock.

numba numbers a function's variants and lists them in a separate index. Two writers can pick the same number,
and from then on one signature loads the other's code. Here a variant is one file that says what it holds.
"""

import hashlib
import pickle
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps


def _checksum(contents: bytes) -> bytes:
    return zlib.crc32(contents).to_bytes(4)


class Variants:
    """Of one function. It stands in for numba's `IndexDataCacheFile`, whose keys name signature and CPU."""

    def __init__(self, directory: Path, name: str) -> None:
        self._directory, self._name = directory, name

    def _path(self, key: Any) -> Path:
        return self._directory / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.kernel"

    def load(self, key: Any) -> Any:
        """None, which makes numba compile, unless the file is whole and was made for this key."""
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, contents = stored[:4], stored[4:]
        if not contents or checksum != _checksum(contents):
            return None
        made_for, code = pickle.loads(contents)
        return code if made_for == key else None

    def save(self, key: Any, code: Any) -> None:
        """A full disk costs the next process a compilation, and this one nothing."""
        contents, draft = dumps((key, code)), self._directory / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):
            try:
                draft.write_bytes(_checksum(contents) + contents)
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._directory.glob(f"{self._name}-*.kernel"):
            path.unlink(missing_ok=True)
