"""A control for each kind of parameter. Its entry is what the algorithm is given, or None while it is unset."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsCheckableComboBox, QgsFieldComboBox, QgsMapLayerComboBox, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt, pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from .. import compat, styles
from ..framework.choices import Choice
from ..framework.parameter import Parameter
from ..framework.places import Crs, Extent, crs_text
from ..framework.rasters import Raster, Rasters
from ..framework.values import Field, Flag, Number, Numbers
from ..framework.vectors import Layer
from ..translation import tr
from .widgets import narrow

_KINDS = compat.LayerFilter
_FILTERS = {
    compat.TABLE: _KINDS.PointLayer | _KINDS.LineLayer | _KINDS.NoGeometry,
    compat.LINES: _KINDS.LineLayer,
    compat.POLYGONS: _KINDS.PolygonLayer,
}


class LayerBox(QgsMapLayerComboBox):
    """It is empty until a layer is chosen, and again once that is removed."""

    changed = pyqtSignal()

    def __init__(self, first: Any, *others: Any) -> None:
        super().__init__()
        for other in others:
            first |= other
        self.setFilters(compat.LayerFilters(first))
        self.setAllowEmptyLayer(True)
        narrow(self).setLayer(None)
        self.layerChanged.connect(self.changed)
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._forget)

    def _forget(self, ids: list[str]) -> None:
        if self.currentLayer() is not None and self.currentLayer().id() in ids:
            self.setLayer(None)

    def entry(self) -> QgsMapLayer | None:
        return self.currentLayer()

    def set_entry(self, layer: QgsMapLayer | None) -> None:
        self.setLayer(layer)


class RastersBox(QgsCheckableComboBox):
    """Any number of the project's rasters, with the plugin's own results last."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        narrow(self).checkedItemsChanged.connect(self.changed)
        QgsProject.instance().layersAdded.connect(self._list)
        QgsProject.instance().layersRemoved.connect(self._list)
        self.set_entry(None)

    @pyqtSlot()
    def _list(self) -> None:
        self.set_entry(self.entry())
        self.changed.emit()

    def entry(self) -> list[QgsMapLayer] | None:
        return [layer for layer in map(QgsProject.instance().mapLayer, self.checkedItemsData()) if layer] or None

    def set_entry(self, chosen: list[QgsMapLayer] | None) -> None:
        rasters = [each for each in QgsProject.instance().mapLayers().values() if isinstance(each, QgsRasterLayer)]
        self.blockSignals(True)
        self.clear()
        for layer in sorted(rasters, key=lambda each: (bool(each.customProperty(styles.RESULT_PROPERTY)), each.name())):
            state = Qt.CheckState.Checked if layer in (chosen or []) else Qt.CheckState.Unchecked
            self.addItemWithCheckState(layer.name(), state, layer.id())
            with contextlib.suppress(TypeError):  # It is connected already.
                layer.nameChanged.connect(self._list, Qt.ConnectionType.UniqueConnection)
        self.blockSignals(False)


class FieldBox(QgsFieldComboBox):
    """One field of a layer."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        narrow(self).setAllowEmptyFieldName(True)
        self.fieldChanged.connect(self.changed)

    def entry(self) -> str | None:
        return self.currentField() or None

    def set_entry(self, name: str | None) -> None:
        self.setField(name or "")


class FieldsBox(QgsCheckableComboBox):
    """Any number of a layer's fields."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        narrow(self).checkedItemsChanged.connect(self.changed)

    def setLayer(self, layer: QgsVectorLayer | None) -> None:
        self.clear()
        self.addItems(layer.fields().names() if layer else [])

    def entry(self) -> list[str] | None:
        return self.checkedItems() or None

    def set_entry(self, names: list[str] | None) -> None:
        self.deselectAllOptions()
        self.setCheckedItems(names or [])


class ChoiceBox(QComboBox):
    """Labels that stand for words. An entry that is not among them is added."""

    changed = pyqtSignal()

    def __init__(self, options: Mapping[str, str], default: str) -> None:
        super().__init__()
        self._default = default
        narrow(self).activated.connect(self.changed)
        self.offer({word: tr(label) for word, label in options.items()})

    def offer(self, options: Mapping[str, str]) -> None:
        """Replace the options, and keep the choice if it is still one."""
        chosen = self.entry()
        self.clear()
        for word, label in options.items():
            self.addItem(label, word)
        self.set_entry(chosen if chosen in options else None)

    def entry(self) -> str | None:
        return None if self.currentData() == self._default else self.currentData()

    def set_entry(self, word: str | None) -> None:
        if word and self.findData(word) < 0:
            self.addItem(word, word)
        self.setCurrentIndex(self.findData(word or self._default))


class FlagBox(QCheckBox):
    """A box that is ticked or not."""

    changed = pyqtSignal()

    def __init__(self, default: bool) -> None:
        super().__init__()
        self._default = default
        self.setChecked(default)
        self.toggled.connect(self.changed)

    def entry(self) -> bool | None:
        return None if self.isChecked() == self._default else self.isChecked()

    def set_entry(self, value: bool | None) -> None:
        self.setChecked(self._default if value is None else value)


class TextBox(QLineEdit):
    """A text, which counts once it is finished."""

    changed = pyqtSignal()

    def __init__(self, unset: str) -> None:
        super().__init__()
        self.setPlaceholderText(unset)
        self._finished = ""
        self.editingFinished.connect(self.finish)

    def finish(self) -> None:
        """Take what has been typed."""
        if self.text().strip() != self._finished:
            self._finished = self.text().strip()
            self.changed.emit()

    def setValue(self, value: Any) -> None:
        """Enter a value, as typing it would."""
        values = [] if value is None else value if isinstance(value, list) else [value]
        self.setText(", ".join(f"{each:.15g}" if isinstance(each, float) else str(each) for each in values))
        self.finish()

    def entry(self) -> object:
        return self._finished or None

    def set_entry(self, value: Any) -> None:
        self.setValue(value)


def _number(text: str) -> float | str:
    """Return a text that is no number as it is, for the algorithm to refuse in its own words."""
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text.replace(",", "."))):
            return int(number) if number.is_integer() else number
    return text


class NumberBox(TextBox):
    """A number, with a decimal point or comma."""

    def entry(self) -> object:
        return _number(self._finished) if self._finished else None


class NumbersBox(TextBox):
    """Numbers, separated by commas or spaces."""

    def entry(self) -> object:
        return [_number(word) for word in self._finished.replace(",", " ").split()] or None


class CrsBox(QgsProjectionSelectionWidget):
    """A CRS, or none."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.setNotSetText(tr("Not set"))
        self.set_entry(None)
        self.crsChanged.connect(self.changed)

    def entry(self) -> str | None:
        return crs_text(self.crs()) or None

    def set_entry(self, text: str | None) -> None:
        self.setCrs(QgsCoordinateReferenceSystem(text or ""))


def control_for(parameter: Parameter) -> QWidget:
    """Return the control that suits a parameter, with its default."""
    if isinstance(parameter, Layer):
        return LayerBox(*(_FILTERS[kind] for kind in parameter.types))
    if isinstance(parameter, Raster):
        return RastersBox() if isinstance(parameter, Rasters) else LayerBox(_KINDS.RasterLayer)
    if isinstance(parameter, Field):
        return FieldsBox() if parameter.multiple else FieldBox()
    if isinstance(parameter, Choice):
        return ChoiceBox(parameter.options, parameter.default)
    if isinstance(parameter, Flag):
        return FlagBox(parameter.default)
    if isinstance(parameter, Crs):
        return CrsBox()
    if isinstance(parameter, Extent):
        return TextBox(tr("west, east, south, north"))
    box = NumberBox if isinstance(parameter, Number) else NumbersBox if isinstance(parameter, Numbers) else TextBox
    return box("" if parameter.default is None else str(parameter.default))
