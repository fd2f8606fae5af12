"""The caller's side: each piece that the library leaves in a folder becomes a Dask task, whose result is put back."""

from __future__ import annotations

import contextlib
import operator
import pickle
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..binding import Event, Json, Listener, RefusedError, TerrakrigeError, UnavailableError, library, plugin_version
from . import connection, worker

TASKS = ("krige", "simulate", "autokrigeseries")
PIECES_PER_THREAD = 4
LEAST_WINDOW = 8
SECONDS_BETWEEN_CHECKS = 2
SECONDS_WITHOUT_WORKERS = 60
"""Long enough for the last worker to be restarted."""


class Job:
    """The futures of one run. Its tasks name only the standard library, so the scheduler needs no Terrakrige."""

    def __init__(
        self, client: Any, folder: Path, is_cancelled: Callable[[], bool], warn: Callable[[str], object]
    ) -> None:
        self._client, self._folder, self._is_cancelled = client, folder, is_cancelled
        self._warn, self._paused = warn, set[str]()
        self._id = uuid.uuid4().hex
        self._systems: dict[Path, Any] = {}
        self._pieces: dict[Path, Any] = {}
        self._failure: BaseException | None = None
        self._checked = self._last_worker = time.monotonic()
        self.pieces = self.bytes_sent = self.bytes_received = 0

    def exchange(self) -> None:
        """Submit the new pieces, let go of the systems that are finished with, and raise any failure."""
        if self._failure is not None:
            raise self._explained(self._failure)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "(Sending large graph|Large object)")
                for path in sorted(self._folder.glob("*.piece"), key=lambda path: int(path.suffixes[0][1:])):
                    self._submit(path)
        except TerrakrigeError:
            raise
        except Exception as error:  # A closed client raises the plain Exception.
            raise self._explained(error) from None
        self._systems = {path: future for path, future in self._systems.items() if path.exists()}
        if self._pieces and time.monotonic() - self._checked > SECONDS_BETWEEN_CHECKS:
            self._check_workers()

    def _submit(self, path: Path) -> None:
        name, number, _ = path.name.split(".")
        system, piece = self._folder / f"{name}.system", path.read_bytes()
        path.unlink()
        if system not in self._systems:
            content = pickle.dumps(worker.System(self._id, name, plugin_version(), system.read_bytes()), protocol=5)
            self._systems[system] = self._client.submit(pickle.loads, content, key=self._key("system", name))
        compute = operator.methodcaller("compute", piece)
        key = self._key("piece", number)
        future = self._pieces[path] = self._client.submit(
            compute, self._systems[system], key=key, priority=-int(number)
        )
        future.add_done_callback(lambda done: self._deliver(path, done))
        self.pieces += 1
        self.bytes_sent += len(piece)

    def _key(self, kind: str, number: str) -> tuple[str, int]:
        """Return a key in one group with its like, which Dask then spreads over all the workers."""
        return f"terrakrige-{kind}-{self._id}", int(number)

    def _deliver(self, path: Path, future: Any) -> None:
        """Fetch a result, on a thread of Dask's."""
        try:
            result, partial = future.result(), path.with_suffix(".incoming")
            self.bytes_received += len(result)
            partial.write_bytes(result)
            self._pieces.pop(path, None)
            partial.rename(path.with_suffix(".result"))
        except BaseException as error:
            self._failure = self._failure or error

    def _check_workers(self) -> None:
        self._checked = time.monotonic()
        workers = connection.threads(self._client, self._is_cancelled).keys()
        paused = connection.paused(self._client, self._is_cancelled)
        for address in sorted(paused - self._paused):
            self._warn(f"Dask has paused the worker {address}, whose memory is nearly full. Give it more.")
        self._paused |= paused
        if workers - paused:
            self._last_worker = self._checked
        elif self._checked - self._last_worker > SECONDS_WITHOUT_WORKERS:
            if workers:
                raise RefusedError(
                    "Every Dask worker is paused for want of memory. Nothing was written. Start them again with a "
                    "higher --memory-limit."
                )
            raise RefusedError("Every Dask worker is gone. Nothing was written. See their logs, and start them again.")

    def _explained(self, error: BaseException) -> TerrakrigeError:
        from distributed import KilledWorker

        if self._client.status != "running":
            return connection.lost(f"the client is {self._client.status}")
        if isinstance(error, (ImportError, AttributeError, UnavailableError)):
            return connection.unfit("A worker", error)
        if isinstance(error, KilledWorker):
            return RefusedError(
                "Several Dask workers died on the same piece, perhaps for want of memory. Nothing was written. Give "
                "each worker more memory."
            )
        return TerrakrigeError(
            f"The run failed on the cluster, and nothing was written: {error or type(error).__name__}"
        )

    def close(self) -> None:
        """Cancel what is still out, and have the workers stop and free their memory."""

        def end() -> None:
            self._client.cancel([*self._pieces.values(), *self._systems.values()])
            self._client.run(worker.end, self._id, on_error="ignore")

        if self._client.status == "running":
            with contextlib.suppress(Exception):
                connection.patiently(end, 1, lambda: False)


def run(scheduler: Any, task: str, parameters: Json, listener: Listener | None = None, **options: Any) -> Json:
    """Run a task as `Library.run` does, with the workers of any scheduler: an address or a `Client`."""
    if not scheduler:
        return library().run(task, parameters, listener, **options)
    if task not in TASKS:
        raise RefusedError(f"{task} does not run on a cluster. Leave the scheduler out, or use {', '.join(TASKS)}.")
    tell: Listener = listener or (lambda _event, _progress, _text: False)
    done = 0.0

    def is_cancelled() -> bool:
        return tell(Event.PROGRESS, done, "")

    with connection.connected(scheduler, is_cancelled) as client, tempfile.TemporaryDirectory() as folder:
        threads = connection.checked_threads(client, is_cancelled)
        tell(Event.MESSAGE, 0, f"Dask has {len(threads)} worker(s) with {sum(threads.values())} thread(s) in all.")
        job = Job(client, Path(folder), is_cancelled, lambda text: tell(Event.WARNING, done, text))

        def listen(event: Event, progress: float, text: str) -> bool:
            nonlocal done
            done = progress
            job.exchange()
            return tell(event, progress, text)

        workers = {"folder": folder, "window": max(LEAST_WINDOW, PIECES_PER_THREAD * sum(threads.values()))}
        try:
            answer = library().run(task, parameters | {"workers": workers}, listen, **options)
        finally:
            job.close()
    traffic = f"{job.bytes_sent / 1e6:.1f} MB went out, and {job.bytes_received / 1e6:.1f} MB came back"
    tell(Event.MESSAGE, 1, f"The workers computed {job.pieces} piece(s): {traffic}.")
    return answer
