"""Run the library's tasks off the window's thread."""

from __future__ import annotations

import copy
from collections.abc import Callable

from qgis.PyQt.QtCore import QObject, QThread, pyqtSignal

from .. import settings
from ..binding import Event, Json, TerrakrigeError, library


class _Job(QThread):
    progressed = pyqtSignal(int)

    def __init__(self, parent: QObject, task: str, parameters: Json, then: Callable[[Json], None]) -> None:
        super().__init__(parent)
        self._task, self._parameters, self._threads = task, parameters, settings.threads()
        self.then = then
        self.answer: Json | None = None
        self.error = ""

    def run(self) -> None:
        try:
            self.answer = library().run(self._task, self._parameters, self._listen, threads=self._threads)
        except TerrakrigeError as error:
            self.error = str(error)

    def _listen(self, event: Event, progress: float, _text: str) -> bool:
        if event is Event.PROGRESS:
            self.progressed.emit(round(100 * progress))
        return bool(self.isInterruptionRequested())


class Worker(QObject):
    """Runs one task at a time. A new one replaces the last, whose answer is then never delivered."""

    progressed = pyqtSignal(int)
    failed = pyqtSignal(str)
    busy_changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._current: _Job | None = None

    @property
    def busy(self) -> bool:
        """Whether an answer is awaited."""
        return self._current is not None

    def submit(self, task: str, parameters: Json, then: Callable[[Json], None]) -> None:
        """Start a task, and call `then` with its answer on this thread."""
        self.cancel()
        self._current = _Job(self, task, copy.deepcopy(parameters), then)
        self._current.progressed.connect(self.progressed)
        self._current.finished.connect(self._finish)
        self._current.start()
        self.busy_changed.emit()

    def cancel(self) -> None:
        """Ask the running task to stop, without waiting for it."""
        if self._current is not None:
            self._current.requestInterruption()
            self._current = None
            self.busy_changed.emit()

    def shut_down(self) -> None:
        """Stop, and wait until no thread is left in the library."""
        self.cancel()
        for job in self.findChildren(_Job):
            job.wait()

    def _finish(self) -> None:
        job: _Job = self.sender()
        job.deleteLater()
        if job is not self._current:
            return
        self._current = None
        if job.answer is None:
            self.failed.emit(job.error)
        else:
            job.then(job.answer)
        self.busy_changed.emit()
