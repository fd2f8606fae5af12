"""A package `qgis` over PyQt6. Its Qt is real, its widgets are Qt's nearest ones, and the rest does nothing."""

import importlib
import sys
from types import ModuleType
from typing import Any
from unittest.mock import MagicMock

from PyQt6 import QtWidgets
from PyQt6.QtCore import pyqtSignal
from PyQt6.QtGui import QColor


class _Anything(type):
    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        setattr(cls, name, MagicMock(name=name))
        return getattr(cls, name)


class _Inert(metaclass=_Anything):
    def __init__(self, *_: object, **__: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(type(self), name)


class _Module(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        setattr(self, name, _Anything(name, (_Inert,), {}))
        return getattr(self, name)


class _ScrollArea(QtWidgets.QScrollArea):
    def setVerticalOnly(self, _is_so: bool) -> None:
        pass


class _GroupBox(QtWidgets.QGroupBox):
    collapsedStateChanged = pyqtSignal(bool)

    def setCollapsed(self, _is_so: bool) -> None:
        pass


class _Gradient(_Inert):
    def color(self, share: float) -> QColor:
        return QColor.fromHsvF(0, 0, share)


def install() -> None:
    """Make `qgis` and `processing` importable, as a QGIS 4.4 would have them."""
    names = ("qgis", "qgis.core", "qgis.gui", "qgis.utils", "qgis.PyQt", "osgeo", "processing", "processing.core")
    modules: dict[str, Any] = {name: _Module(name) for name in (*names, "processing.core.ProcessingConfig")}
    for name in ("QtCore", "QtGui", "QtWidgets", "QtXml", "sip"):
        modules[f"qgis.PyQt.{name}"] = importlib.import_module(f"PyQt6.{name}")
    for name, module in modules.items():
        parent, _, own = name.rpartition(".")
        if parent:
            setattr(modules[parent], own, module)
    modules["qgis.core"].Qgis.QGIS_VERSION_INT = 40400
    modules["qgis.core"].QgsGradientColorRamp = _Gradient
    gui = modules["qgis.gui"]
    gui.QgsScrollArea, gui.QgsCollapsibleGroupBoxBasic = _ScrollArea, _GroupBox
    sys.modules.update(modules)
