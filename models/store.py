"""What models gave for tiles, kept on disk between runs.

A tile is filed under a hash of its pixels and of the model's file, so no change of either can leave it stale.
"""

from __future__ import annotations

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .runtime import Model

LIMIT_BYTES = 2**30
KEPT_SHARE = 0.8  # of the limit, after the least recently used tiles have gone
LAYOUT = b"2"  # change it with what a tile holds


class TileStore:
    """Safe on any thread, and between processes. It keeps nothing until it has a folder, and never fails a trace."""

    def __init__(self) -> None:
        self.use(None)

    def use(self, folder: Path | None, limit_bytes: int = LIMIT_BYTES) -> None:
        self.folder, self.limit_bytes = folder, limit_bytes
        self._room_bytes = 0  # so the first write looks at the folder

    def get(self, model: Model, channels: np.ndarray, compute: Callable[[], np.ndarray]) -> np.ndarray:
        if self.folder is None:
            return compute()
        digest = hashlib.sha256(LAYOUT + model.digest + repr(channels.shape).encode())
        digest.update(np.ascontiguousarray(channels).data)
        path = self.folder / f"{digest.hexdigest()[:32]}.tile"
        with suppress(Exception), path.open("rb") as file:  # absent or damaged, in whatever way numpy reports that
            array = np.load(file)
            os.utime(path)
            return array
        array = compute()
        with suppress(OSError):  # as on a full disk
            self._write(path, array)
        return array

    def _write(self, path: Path, array: np.ndarray) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_name(f"{os.getpid()}-{threading.get_ident()}.tile")
        with scratch.open("wb") as file:
            np.save(file, array)
        self._room_bytes -= scratch.stat().st_size
        scratch.replace(path)
        if self._room_bytes < 0:
            self._make_room(path.parent)

    def _make_room(self, folder: Path) -> None:
        statuses = ((path.stat(), path) for path in folder.glob("*.tile"))
        files = sorted((status.st_mtime, status.st_size, path) for status, path in statuses)
        used = sum(size for _, size, _ in files)
        for _, size, path in files:
            if used > KEPT_SHARE * self.limit_bytes:
                path.unlink(missing_ok=True)
                used -= size
        self._room_bytes = self.limit_bytes - used


STORE = TileStore()
