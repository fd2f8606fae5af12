"""The window About Terrakrige."""

from __future__ import annotations

from qgis.PyQt.QtGui import QGuiApplication, QIcon
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QLabel, QPlainTextEdit, QVBoxLayout, QWidget

from . import binding, resources, selftest
from .translation import tr


class About(QDialog):
    """Shows the self-test's findings, ready to be copied. The test is too small to need a thread."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("About Terrakrige"))
        self.setWindowIcon(QIcon(str(resources.ICON)))
        paragraphs = (
            tr("Kriging that follows the geology. Free software under the GPL, version 2 or later."),
            tr("When you report a problem, include these lines."),
        )
        heading = QLabel(f"<h3>Terrakrige {binding.plugin_version()}</h3><p>{'</p><p>'.join(paragraphs)}</p>")
        self.findings = QPlainTextEdit(selftest.examine().text())
        self.findings.setReadOnly(True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        self.copy = buttons.addButton(tr("&Copy"), QDialogButtonBox.ButtonRole.ActionRole)
        self.copy.clicked.connect(lambda: QGuiApplication.clipboard().setText(self.findings.toPlainText()))
        layout = QVBoxLayout(self)
        for widget in (heading, self.findings, buttons):
            layout.addWidget(widget)
        self.resize(720, 400)
