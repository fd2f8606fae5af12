"""Small widgets that the pages share."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QPushButton,
    QSizePolicy,
    QSplitter,
    QTextBrowser,
    QWidget,
)

from ..algorithms import ALGORITHMS
from ..binding import Json
from ..framework.outputs import Output
from ..translation import tr
from .map_files import MapFiles

PARAMETERS = {each.name for algorithm in ALGORITHMS for each in algorithm.parameters if not isinstance(each, Output)}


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


def row(*widgets: QWidget) -> QWidget:
    """Return widgets side by side."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def given(**inputs: object) -> Json:
    """Return the inputs that are set."""
    return {name: value for name, value in inputs.items() if value not in (None, "", [], {}, 0)}


def linked(message: str) -> str:
    """Return a message as HTML, in which each parameter that it names is a link."""

    def link(word: re.Match[str]) -> str:
        return f'<a href="{word[0]}">{word[0]}</a>' if word[0] in PARAMETERS else word[0]

    return re.sub(r'(?<!")\b[A-Z][A-Z_]+\b', link, escape(message, quote=False))


class Notes(QTextBrowser):
    """Facts, and then warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        self.setMinimumHeight(4 * self.fontMetrics().height())

    def show_notes(self, facts: Iterable[str], warnings: Iterable[str] = ()) -> None:
        """Replace the text."""
        marked = [f'<b style="color: #d98200">(!)</b> {linked(text)}' for text in dict.fromkeys(warnings)]
        self.setHtml("".join(f'<p style="margin: 3px">{text}</p>' for text in [*map(escape, facts), *marked]))


def over(upper: QWidget, notes: Notes) -> QSplitter:
    """Return a picture over its notes."""
    view = QSplitter(Qt.Orientation.Vertical)
    view.addWidget(upper)
    view.addWidget(notes)
    view.setSizes([330, 140])
    return view


def name_box(files: MapFiles, formats: str = "GeoTIFF (*.tif *.tiff)") -> QgsFileWidget:
    """Return the control for the name under which a map is kept."""
    name = QgsFileWidget()
    name.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
    name.setFilter(formats)
    name.setConfirmOverwrite(False)  # Make Map asks, and also about the files beside it.
    name.lineEdit().setPlaceholderText(tr("Temporary files"))
    name.fileChanged.connect(files.set_name)
    files.renamed.connect(name.setFilePath)
    return name
