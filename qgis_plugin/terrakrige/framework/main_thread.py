"""Calling a function on QGIS's main thread, to which layers belong."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import ClassVar

from qgis.PyQt.QtCore import QCoreApplication, QMetaObject, QObject, pyqtSlot


class OnMainThread(QObject):
    """Calls a function at once on the main thread, and from any other as soon as the main one is free."""

    _waiting: ClassVar[set[OnMainThread]] = set()

    def __init__(self, function: Callable[[], None]) -> None:
        super().__init__()
        self._function, self.done = function, threading.Event()
        self._waiting.add(self)
        self.moveToThread(QCoreApplication.instance().thread())
        self.destroyed.connect(lambda: OnMainThread._waiting.discard(self))
        QMetaObject.invokeMethod(self, "call")

    @pyqtSlot()
    def call(self) -> None:
        """Call the function."""
        self.deleteLater()
        try:
            self._function()
        finally:
            self.done.set()
