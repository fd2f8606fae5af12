"""The state of one execution of an algorithm."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProperty,
)

from .. import compat
from ..binding import CancelledError, Event, Json
from .delivery import Delivery


def evaluated(value: Any, context: QgsProcessingContext) -> Any:
    """Return a parameter's value with a data-defined override applied, and None for each way to leave it unset."""
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if hasattr(value, "tolist"):  # QGIS would read a NumPy number as 0.
        value = value.tolist()
    return None if compat.is_null(value) or (isinstance(value, (str, list)) and not value) else value


def relay(feedback: QgsProcessingFeedback, event: Event, progress: float, text: str) -> bool:
    """Pass the library's news to a log, which escapes it, and tell the library whether to stop."""
    if event is Event.PROGRESS:
        feedback.setProgress(100 * progress)
    else:
        (feedback.pushWarning if event is Event.WARNING else feedback.pushInfo)(text)
    return bool(feedback.isCanceled())


@dataclass
class Run:
    """The values given, and what their parameters gather on the way to the library and back."""

    algorithm: QgsProcessingAlgorithm
    values: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    cleanup: ExitStack = field(default_factory=ExitStack)
    request: Json = field(default_factory=dict)
    threads: int = 0
    operations: list[Json] = field(default_factory=list)
    copies: list[Callable[[], object]] = field(default_factory=list)
    """What writes the copies of layers that the request names. It is slow, and touches no layer."""
    protect: list[str] = field(default_factory=list)
    stage: list[str] = field(default_factory=list)
    kept: dict[str, Any] = field(default_factory=dict)
    """By parameter name, what was worked out for the request and is needed again for the results."""
    delivery: Delivery = field(default_factory=Delivery)
    subject: str = ""
    """The field that the results are of, which they are named for."""
    scheduler: str | None = None

    def group_name(self) -> str:
        """Return the name of the group of its layers."""
        step = str(self.algorithm.displayName()).lstrip("0123456789. ")
        return f"{self.subject}: {step}" if self.subject else step

    def value(self, name: str) -> Any:
        """Return a parameter's value as given, or None if it is unset."""
        return evaluated(self.values.get(name), self.context)

    def arguments(self, name: str) -> tuple[dict[str, Any], str, QgsProcessingContext]:
        """Return the arguments of the algorithm's `parameterAs...` methods."""
        return {name: self.value(name)}, name, self.context

    def scratch(self, file_name: str) -> str:
        """Return a path in a new folder that is removed when the run ends."""
        folder = tempfile.TemporaryDirectory(prefix="terrakrige-", dir=QgsProcessingUtils.tempFolder())
        return str(Path(self.cleanup.enter_context(folder), file_name))

    def stop_if_cancelled(self) -> None:
        """End the run if the user has cancelled it."""
        if self.feedback.isCanceled():
            raise CancelledError("The run was cancelled.")
