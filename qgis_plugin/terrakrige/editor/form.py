"""The editor's widgets and their layout."""

from __future__ import annotations

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.fit import METHODS
from ..algorithms.specify import ANISOTROPIES, BOUNDARIES, FAMILIES
from ..framework.files import MODEL_FILES, STUDY_FILES
from .plot import VariogramPlot
from .table import ParameterTable


def _choice(options: str, tip: str) -> QComboBox:
    box = QComboBox()
    box.addItems(options.split())
    box.setToolTip(tip)
    return box


def _button(text: str) -> QPushButton:
    button = QPushButton(text)
    button.setAutoDefault(False)  # Enter ends an edit, and must not also press a button.
    return button


def _file(name_filter: str, placeholder: str) -> QgsFileWidget:
    widget = QgsFileWidget()
    widget.setFilter(name_filter)
    widget.lineEdit().setPlaceholderText(placeholder)
    return widget


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row


class Form:
    """Files on top, the table beside the plot, and the status and buttons below."""

    def __init__(self, dialog: QDialog) -> None:
        self.study = _file(STUDY_FILES, "A study from Export study")
        self.model = _file(MODEL_FILES, "Optional: a model to start from")
        self.table = ParameterTable()
        self.plot = VariogramPlot()
        self.family = _choice(FAMILIES, "The new component's family")
        self.anisotropy = _choice(ANISOTROPIES, "Its anisotropy")
        self.zone = _choice("", "Where it applies")
        self.zone.setMinimumContentsLength(12)
        self.add, self.remove = _button("Add"), _button("Remove")
        self.remove.setToolTip("Remove the component that is selected in the table")
        self.boundaries = _choice(BOUNDARIES, "What correlation does at a zone's edge")
        self.trend = QLineEdit()
        self.trend.setPlaceholderText("Constant, or terms such as x, y, elevation")
        self.status = QLabel()
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setWordWrap(True)
        self.progress = QProgressBar()
        self.progress.setMaximumWidth(160)
        self.method = _choice(METHODS, "The method of fitting")
        self.fit, self.save, self.close = _button("Fit"), _button("Save As…"), _button("Close")
        self.editing = self._editing_pane()
        self._lay_out(dialog)

    def _editing_pane(self) -> QWidget:
        pane = QWidget()
        layout = QFormLayout(pane)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow(self.table)
        components = QGridLayout()
        for column, (label, box) in enumerate(
            {"Family": self.family, "Anisotropy": self.anisotropy, "Zone": self.zone}.items()
        ):
            components.addWidget(QLabel(label), 0, column)
            components.addWidget(box, 1, column)
        components.addWidget(self.add, 1, 3)
        components.addWidget(self.remove, 1, 4)
        layout.addRow(components)
        layout.addRow("Boundaries", self.boundaries)
        layout.addRow("Trend", self.trend)
        return pane

    def _lay_out(self, dialog: QDialog) -> None:
        files = QFormLayout()
        files.addRow("Study", self.study)
        files.addRow("Model", self.model)
        plots = QScrollArea()
        plots.setWidgetResizable(True)
        plots.setWidget(self.plot)
        halves = QSplitter()
        halves.addWidget(self.editing)
        halves.addWidget(plots)
        halves.setSizes([600, 560])
        bottom = _row(self.status, self.progress, self.method, self.fit, self.save, self.close)
        bottom.setStretch(0, 1)
        layout = QVBoxLayout(dialog)
        layout.addLayout(files)
        layout.addWidget(halves, 1)
        layout.addLayout(bottom)
        dialog.resize(1180, 680)
