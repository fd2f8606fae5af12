"""The worker's side: a system is prepared for its first piece, and kept in this process for the others."""

from __future__ import annotations

import ctypes
import functools
import os
import platform
import tempfile
import threading
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from ..binding import CancelledError, Json, UnavailableError, plugin_version
from ..host import ready_library

MOST_IDLE_SYSTEMS = 2
"""Of one job. A series has a system for each band, and does not return to the earlier ones."""
SECONDS_KEPT = 600
"""A system that has had no piece for this long is released, since its client may have died."""

_lock = threading.Lock()
_held: dict[tuple[str, str], _Held] = {}
"""By job and name, the most recently used last."""
_ended: deque[str] = deque(maxlen=100)


@functools.cache
def _reuse_freed_memory() -> None:
    """Undo a setting of Dask's under which glibc returns every freed matrix to the system, which halves the speed."""
    m_trim_threshold, m_mmap_threshold = -1, -3
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        # These are the most that glibc would have chosen by itself.
        ctypes.CDLL(None).mallopt(m_mmap_threshold, 32 << 20)
        ctypes.CDLL(None).mallopt(m_trim_threshold, 64 << 20)


@functools.cache
def check(version: str) -> None:
    """Raise unless this process can compute the pieces of a client of that version."""
    if plugin_version() != version:
        raise UnavailableError(f"it has version {plugin_version()}")
    ready_library()


@dataclass(frozen=True, repr=False)
class System:
    """What the pieces of one map have in common, as the library wrote it."""

    job: str
    name: str
    version: str
    content: bytes

    def compute(self, piece: bytes) -> bytes:
        """Return the result of a piece."""
        check(self.version)
        _reuse_freed_memory()
        with _lock:
            key = self.job, self.name
            held = _held.pop(key) if key in _held else _Held(self.job)
            _held[key] = held
            held.users += 1
        try:
            _release_idle()
            held.prepare(self.content)
            return held.compute(piece)
        finally:
            held.leave()


class _Held:
    def __init__(self, job: str) -> None:
        self.job, self.users, self.used = job, 0, time.monotonic()
        self._folder = tempfile.TemporaryDirectory(prefix="terrakrige-")
        self._path = Path(self._folder.name, "system")
        self._preparing, self._is_prepared = threading.Lock(), False
        self._timer: threading.Timer | None = None

    def _run(self, task: str, parameters: Json, threads: int) -> None:
        if self.job in _ended:
            raise CancelledError("The job has ended.")
        request = {"system": str(self._path), **parameters}
        ready_library().run(task, request, lambda *_: self.job in _ended, threads=threads)

    def prepare(self, content: bytes) -> None:
        """Prepare the system once, with all the worker's threads, since its other pieces must wait."""
        from distributed import get_worker

        with self._preparing:
            if not self._is_prepared:
                worker, start = get_worker(), time.monotonic()
                self._path.write_bytes(content)
                self._run("prepare", {}, worker.state.nthreads)
                self._is_prepared = True
                worker.log_event("terrakrige", {"prepared_by": worker.address, "seconds": time.monotonic() - start})

    def compute(self, piece: bytes) -> bytes:
        given, result = (self._path.with_name(f"{threading.get_ident()}.{kind}") for kind in ("piece", "result"))
        given.write_bytes(piece)
        self._run("piece", {"piece": str(given), "result": str(result)}, 1)
        return result.read_bytes()

    def leave(self) -> None:
        with _lock:
            self.users, self.used = self.users - 1, time.monotonic()
            self._stop_timer()
            self._timer = threading.Timer(SECONDS_KEPT + 1, _release_idle)
            self._timer.daemon = True
            self._timer.start()
        _release_idle()

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def release(self) -> None:
        self._stop_timer()
        ready_library().run("release", {"system": str(self._path)}, threads=1)
        self._folder.cleanup()


def _release_idle() -> None:
    with _lock:
        idle = [(key, held) for key, held in _held.items() if not held.users]
        released = []
        for index, (key, held) in enumerate(idle):
            newer = sum(other.job == held.job for _, other in idle[index + 1 :])
            if held.job in _ended or newer >= MOST_IDLE_SYSTEMS or time.monotonic() - held.used > SECONDS_KEPT:
                released.append(_held.pop(key))
    for held in released:
        held.release()


def end(job: str) -> None:
    """Stop the pieces of a job, and release its systems."""
    _ended.append(job)
    _release_idle()
