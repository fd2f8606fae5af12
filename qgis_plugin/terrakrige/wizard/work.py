"""Running algorithms and the library's tasks off the window's thread."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable

from qgis.core import (
    QgsApplication,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QObject, QThread, pyqtSignal

from .. import settings
from ..binding import Json, TerrakrigeError, library
from ..framework.algorithm import Algorithm
from ..framework.operations import operations
from ..framework.outputs import Output
from ..framework.run import relay
from .steps import Step


class _Feedback(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__(False)
        self.warnings: list[str] = []

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)


def project_context() -> QgsProcessingContext:
    """Return the context in which an algorithm finds the project's layers and datum transformations."""
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


class Work(QThread):
    """One computation. Its answer or its error, and its warnings, are there once it has finished."""

    def __init__(self) -> None:
        super().__init__()
        self.feedback = _Feedback()
        self.context = project_context()
        self.context.setFeedback(self.feedback)
        self.answer: Json = {}
        self.error = ""

    def begin(self) -> None:
        """Do what must be done on the main thread, and start."""
        self.start()

    def compute(self) -> Json:
        """Return the answer."""
        raise NotImplementedError

    def conclude(self) -> None:
        """Do what is left for the main thread."""

    def run(self) -> None:
        try:
            self.answer = self.compute()
        except (TerrakrigeError, QgsProcessingException) as error:
            self.error = str(error)


class Query(Work):
    """A task of the library whose answer is only looked at."""

    def __init__(self, task: str, **parameters: object) -> None:
        super().__init__()
        self._task, self._parameters, self._threads = task, copy.deepcopy(parameters), settings.threads()
        self._operations = operations(self.context.transformContext())

    def compute(self) -> Json:
        listener = functools.partial(relay, self.feedback)
        return library().run(self._task, self._parameters, listener, threads=self._threads, operations=self._operations)


class Execution(Work):
    """A step, run by its algorithm or by a `variant` of that. Its outputs are temporary unless `values` has them."""

    def __init__(self, step: Step, variant: type[Algorithm] | None = None, **values: object) -> None:
        super().__init__()
        listed = QgsApplication.processingRegistry().algorithmById(step.id)
        self.algorithm = (variant or type(listed))()
        self.algorithm.setProvider(listed.provider())
        self.algorithm.initAlgorithm()
        unwanted = {each.name: None for each in self.algorithm.parameters if isinstance(each, Output)}
        self.values = step.values() | unwanted | dict.fromkeys(step.outputs, QgsProcessing.TEMPORARY_OUTPUT) | values

    def begin(self) -> None:
        self.algorithm.prepare(self.values, self.context, self.feedback)
        self.start()

    def compute(self) -> Json:
        results = dict(self.algorithm.runPrepared(self.values, self.context, self.feedback))
        return {**self.algorithm.answer, **results}

    def conclude(self) -> None:
        if not self.error:
            self.algorithm.postProcess(self.context, self.feedback)


Then = Callable[[Work], None]


class Worker(QObject):
    """Does one piece of work at a time. Newer work replaces older, whose answer is then never delivered."""

    changed = pyqtSignal()
    progressed = pyqtSignal(float)
    failed = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.doing = ""
        """The current work in words."""
        self._current: tuple[Work, Then] | None = None
        self._next: tuple[Work, Then] | None = None
        self._running: set[Work] = set()

    @property
    def busy(self) -> bool:
        """Whether an answer is awaited."""
        return self._current is not None

    def submit(self, work: Work, then: Then, doing: str = "") -> None:
        """Start work in place of the current one, and call `then` on this thread if it succeeds."""
        self._stop()
        self._current, self.doing = (work, then), doing
        self._running.add(work)
        work.feedback.progressChanged.connect(self.progressed)
        work.finished.connect(self._finish)
        work.begin()
        self.changed.emit()

    def follow(self, work: Work, then: Then) -> None:
        """Let the current work end first, so that a moving mouse gets answers however fast it asks."""
        if self.busy:
            self._next = work, then
        else:
            self.submit(work, then)

    def _stop(self) -> None:
        if self._current is not None:
            self._current[0].feedback.cancel()
        self._current = self._next = None

    def cancel(self) -> None:
        """Ask the work to stop, without waiting for it."""
        self._stop()
        self.changed.emit()

    def shut_down(self) -> None:
        """Stop, and wait until no thread is left in the library."""
        self._stop()
        for work in self._running:
            work.wait()

    def _finish(self) -> None:
        work: Work = self.sender()
        work.wait()
        work.conclude()
        self._running.discard(work)
        if self._current is None or self._current[0] is not work:
            return
        then, waiting = self._current[1], self._next
        self._current = self._next = None
        if work.error:
            self.failed.emit(work.error)
        else:
            then(work)
        if waiting is not None and not self.busy:
            self.submit(*waiting)
        self.changed.emit()
