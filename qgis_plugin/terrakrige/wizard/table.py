"""The editable table of a model's components and parameters."""

from __future__ import annotations

import copy
import math

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ..binding import Json
from ..translation import tr
from . import draft

COLUMNS = COMPONENT, PARAMETER, VALUE, FIT, MINIMUM, MAXIMUM, STD_ERROR = range(7)
SETTINGS = {VALUE: "value", MINIMUM: "min", MAXIMUM: "max", STD_ERROR: "std_error"}


def _title(component: Json) -> str:
    notes = [component.get("zone"), tr("over {axes}").format(axes=component["over"]) if "over" in component else ""]
    return f"{component['family']} ({', '.join(filter(None, notes))})" if any(notes) else str(component["family"])


def _number(text: str) -> float | None:
    number = float(text.replace(",", ".")) if text.strip() else None
    if number is not None and not math.isfinite(number):
        raise ValueError(text)
    return number


class ParameterTable(QTableWidget):
    """Shows a row per number, and tells of each edit with the changed model."""

    edited = pyqtSignal(object)
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(0, len(COLUMNS))
        self.content: Json = {"components": []}
        self._rows: list[tuple[int, draft.Slot]] = []
        self.setHorizontalHeaderLabels(
            [tr("Component"), tr("Parameter"), tr("Value"), tr("Fit"), tr("Min"), tr("Max"), tr("Std. error")]
        )
        self.verticalHeader().setDefaultSectionSize(round(1.45 * self.fontMetrics().height()))
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setMinimumSectionSize(2 * self.fontMetrics().height())
        self.horizontalHeader().setStretchLastSection(True)
        self.verticalHeader().hide()
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.itemChanged.connect(self._apply)

    def show_model(self, model: Json) -> None:
        """Show a model, keeping the cursor where it is."""
        self.content = model = copy.deepcopy(model)
        self._rows = [(index, slot) for index, each in enumerate(model["components"]) for slot in draft.slots(each)]
        self.blockSignals(True)
        self.setRowCount(len(self._rows))
        for row, (index, slot) in enumerate(self._rows):
            first = row == 0 or self._rows[row - 1][0] != index
            self._put(row, COMPONENT, _title(model["components"][index]) if first else "")
            self._show_slot(row, slot)
        self.blockSignals(False)

    def current_component(self) -> int | None:
        """Return the index of the component that the cursor is in."""
        return self._rows[self.currentRow()][0] if self.currentRow() >= 0 else None

    def _show_slot(self, row: int, slot: draft.Slot) -> None:
        shared, covariable = slot.settings.get("shared"), slot.settings.get("covariable")
        self._put(row, PARAMETER, tr("{name} (shared)").format(name=slot.label) if shared else slot.label)
        for column, setting in SETTINGS.items():
            number = slot.settings.get(setting)
            editable = not covariable and (column == VALUE or (slot.free and column != STD_ERROR))
            text = "" if number is None else f"{number:.5g}"
            self._put(row, column, covariable if covariable and column == VALUE else text, editable=editable)
        box = self._put(row, FIT, "")
        if covariable:
            box.setData(Qt.ItemDataRole.CheckStateRole, None)
        else:
            box.setFlags(box.flags() | Qt.ItemFlag.ItemIsUserCheckable)
            box.setCheckState(Qt.CheckState.Checked if slot.free else Qt.CheckState.Unchecked)

    def _put(self, row: int, column: int, text: str, *, editable: bool = False) -> QTableWidgetItem:
        if self.item(row, column) is None:
            self.setItem(row, column, QTableWidgetItem())
        item = self.item(row, column)
        flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        item.setFlags(flags | Qt.ItemFlag.ItemIsEditable if editable else flags)
        item.setText(text)
        return item

    def _apply(self, item: QTableWidgetItem) -> None:
        _, slot = self._rows[item.row()]
        try:
            if item.column() == FIT:
                slot.set_free(item.checkState() == Qt.CheckState.Checked)
            else:
                draft.set_everywhere(self.content, slot, SETTINGS[item.column()], _number(item.text()))
        except ValueError:
            self.refused.emit(tr('"{text}" is not a number.').format(text=item.text()))
            self.show_model(self.content)
        else:
            draft.forget_errors(self.content)
            self.edited.emit(self.content)
