"""Small widgets that the pages share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDoubleSpinBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QPushButton, QSizePolicy, QTextBrowser, QWidget

from .. import compat
from ..binding import Json
from ..translation import tr

FORM_WIDTH = 24
"""In lines of text."""


def button(text: str, tip: str = "") -> QPushButton:
    """Return a button that Enter does not press, since Enter ends an edit."""
    made = QPushButton(text)
    made.setAutoDefault(False)
    made.setToolTip(tip)
    return made


def narrow(box: QComboBox) -> QComboBox:
    """Keep a box's longest entry from widening the window."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


class OptionalLayer(QgsMapLayerComboBox):
    """A box of the project's layers that is empty until one is chosen, and again once that is removed."""

    def __init__(self, filters: Any) -> None:
        super().__init__()
        self.setFilters(compat.LayerFilters(filters))
        self.setAllowEmptyLayer(True)
        narrow(self).setLayer(None)
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._forget)

    def _forget(self, ids: list[str]) -> None:
        if self.currentLayer() is not None and self.currentLayer().id() in ids:
            self.setLayer(None)


def choice_box(options: Mapping[str, str], word: str | None = None) -> QComboBox:
    """Return a box of labels, whose data are the words."""
    box = QComboBox()
    for each, label in options.items():
        box.addItem(tr(label), each)
    box.setCurrentIndex(max(0, box.findData(word)))
    return box


def optional_distance(unset: str) -> QgsDoubleSpinBox:
    """Return a box for a positive number, in which 0 shows as a text."""
    box = QgsDoubleSpinBox()
    box.setRange(0, 1e9)
    box.setDecimals(3)
    box.setClearValue(0, unset)
    box.setKeyboardTracking(False)
    return box


def row(*widgets: QWidget) -> QWidget:
    """Return widgets side by side."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def form_beside(page: QWidget, view: QWidget) -> QFormLayout:
    """Lay a page out as a form on the left of a view, and return the form."""
    holder, layout = QWidget(), QHBoxLayout(page)
    holder.setFixedWidth(FORM_WIDTH * page.fontMetrics().height())
    form = QFormLayout(holder)
    form.setContentsMargins(0, 0, 0, 0)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    layout.addWidget(holder)
    layout.addWidget(view, 1)
    return form


def given(**inputs: object) -> Json:
    """Return the inputs that are set."""
    return {name: value for name, value in inputs.items() if value not in (None, "", [], 0)}


class Notes(QTextBrowser):
    """Facts, and then warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setMinimumHeight(4 * self.fontMetrics().height())

    def show_notes(self, facts: Iterable[str], warnings: Iterable[str] = ()) -> None:
        """Replace the text."""
        marked = [f'<b style="color: #d98200">(!)</b> {escape(text)}' for text in dict.fromkeys(warnings)]
        self.setHtml("".join(f'<p style="margin: 3px">{text}</p>' for text in [*map(escape, facts), *marked]))
