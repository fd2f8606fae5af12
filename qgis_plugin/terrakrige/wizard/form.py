"""Forms that are made from the algorithms' declarations, so that a new parameter is in the wizard at once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsMapLayer, QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsScrollArea
from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QFrame, QHBoxLayout, QVBoxLayout, QWidget

from ..binding import Json
from ..framework.outputs import Output
from ..framework.parameter import Parameter
from ..framework.values import Field
from ..translation import tr
from .controls import FlagBox, control_for

COLUMN_WIDTH = 25
"""In lines of text."""


class Column(QgsScrollArea):
    """The left side of a page: rows of controls, and then folded groups of them."""

    folds_changed = pyqtSignal()

    def __init__(self, page: QWidget, view: QWidget) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFixedWidth(COLUMN_WIDTH * page.fontMetrics().height())
        self.setWidgetResizable(True)
        self.setWidget(QWidget())
        self.setVerticalOnly(True)
        self._sections, beside = QVBoxLayout(self.widget()), QHBoxLayout(page)
        self._sections.setContentsMargins(0, 0, 6, 0)
        self._sections.addStretch()
        beside.addWidget(self)
        beside.addWidget(view, 1)
        self.rows = self._add(QWidget())
        """Those of the latest section."""
        self.rows.setContentsMargins(0, 0, 0, 6)

    def _add(self, section: QWidget) -> QFormLayout:
        rows = QFormLayout(section)
        rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._sections.insertWidget(self._sections.count() - 1, section)
        return rows

    def fold(self, title: str) -> None:
        """Start a group that is closed at first."""
        group = QgsCollapsibleGroupBoxBasic(title)
        self.rows = self._add(group)
        self.rows.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        group.setCollapsed(True)
        group.collapsedStateChanged.connect(self.folds_changed)


def _stored(value: Any) -> Any:
    if isinstance(value, list):
        return [_stored(each) for each in value]
    return {"layer": value.id()} if isinstance(value, QgsMapLayer) else value


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return [each for each in map(_restored, value) if each is not None]
    return QgsProject.instance().mapLayer(value["layer"]) if isinstance(value, dict) else value


class Form(QObject):
    """The controls of some parameters, by their names."""

    edited = pyqtSignal(str)
    """The user has changed this one. What is filled in meanwhile is part of the same change."""
    changed = pyqtSignal()

    def __init__(self, column: Column, parameters: Iterable[Parameter]) -> None:
        super().__init__(column)
        self.controls: dict[str, Any] = {}
        self._hidden: set[str] = set()
        column.folds_changed.connect(self._hide_again)
        self.is_in_use = True
        """Whether a message may lead to it."""
        self._column, self._is_filling = column, False
        self._parameters = {each.name: each for each in parameters if not isinstance(each, Output) and not each.hidden}

    def add(self, name: str, label: str = "", control: QWidget | None = None) -> Any:
        """Add a row for a parameter, or for a control of the wizard's own, and return the control."""
        parameter = self._parameters.get(name)
        if parameter is not None:
            control, label = control if control is not None else control_for(parameter), label or tr(parameter.label)
            control.setToolTip(f"<p>{tr(parameter.help).replace('<', '&lt;')}</p><p>{name}</p>")
        self.controls[name] = control
        self.controls[name].changed.connect(lambda: self._edited(name))
        if isinstance(control, FlagBox):
            control.setText(label)
            self._column.rows.addRow(control)
        else:
            self._column.rows.addRow(label, control)
        return control

    def add_rest(self, *but: str) -> None:
        """Add the parameters that have no row yet."""
        for name in self._parameters:
            if name not in self.controls and name not in but:
                self.add(name)

    def _edited(self, name: str) -> None:
        if not self._is_filling:
            self._is_filling = True
            try:
                self._offer_fields(name)
                self.edited.emit(name)
            finally:
                self._is_filling = False
            self.changed.emit()

    def _offer_fields(self, layer: str) -> None:
        for name, control in self.controls.items():
            parameter = self._parameters.get(name)
            if isinstance(parameter, Field) and parameter.layer == layer:
                control.setLayer(self.controls[layer].entry())
                control.set_entry(None)

    def entries(self) -> Json:
        """Return what differs from the defaults."""
        return {name: entry for name, control in self.controls.items() if (entry := control.entry()) is not None}

    def fill(self, entries: Json) -> None:
        """Set some controls, without a signal."""
        was_filling, self._is_filling = self._is_filling, True
        for name, control in self.controls.items():
            if name in entries:
                control.set_entry(entries[name])
                self._offer_fields(name)
        self._is_filling = was_filling

    def reset(self, entries: Json) -> None:
        """Set some controls, and the others to their defaults."""
        self.fill(dict.fromkeys(self.controls) | entries)

    def state(self) -> Json:
        """Return the entries as JSON can hold them."""
        return {name: _stored(entry) for name, entry in self.entries().items()}

    def restore(self, state: Json) -> None:
        """Return to a state. A layer that has left the project is left out."""
        self.reset({name: _restored(value) for name, value in state.items()})

    def show_rows(self, *names: str, when: bool = True) -> None:
        """Show or hide rows."""
        self._hidden = self._hidden - set(names) if when else self._hidden | set(names)
        for control in (self.controls[name] for name in names):
            control.setVisible(when)
            if (label := control.parentWidget().layout().labelForField(control)) is not None:
                label.setVisible(when)

    def _hide_again(self) -> None:
        """A group that opens shows all its rows."""
        self.show_rows(*self._hidden, when=False)

    def unfold(self, name: str) -> None:
        """Open the group that a control is in."""
        if isinstance(group := self.controls[name].parentWidget(), QgsCollapsibleGroupBoxBasic):
            group.setCollapsed(False)

    def reveal(self, name: str) -> None:
        """Bring a control into view, and put the cursor in it."""
        self.unfold(name)
        self.show_rows(name)
        self.controls[name].setFocus(Qt.FocusReason.TabFocusReason)
        QTimer.singleShot(0, lambda: self._column.ensureWidgetVisible(self.controls[name]))
