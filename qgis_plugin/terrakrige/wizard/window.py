"""The wizard's window: the four pages, what is going on, and the ways out."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from processing.modeler.ModelerUtils import ModelerUtils
from qgis.core import QgsApplication
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import (
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from .. import resources
from ..binding import RefusedError
from ..translation import tr
from . import replay
from .analysis import Analysis
from .covariance_tool import CovarianceTool
from .mapping import Mapping
from .pages.export import ExportPage
from .pages.fit import FitPage
from .pages.krige import KrigePage
from .pages.specify import SpecifyPage
from .steps import Step, shortened
from .widgets import button
from .work import Worker

SIZE = (1060, 620)
"""It fits a screen of 1366 x 768."""
MOST_FLASHED = 500
MOST_LISTED = 20


class Wizard(QDialog):
    """It is not modal, and all work runs on other threads."""

    def __init__(self, canvas: QgsMapCanvas, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Terrakrige Wizard"))
        self.setWindowIcon(QIcon(str(resources.ICON)))
        self._canvas = canvas
        self.analysis = analysis = Analysis(self)
        self.mapping, self.tool = Mapping(analysis), CovarianceTool(canvas, analysis)
        self._workers = [*analysis.workers, *self.mapping.workers]
        self.export, self.specify, self.fit = ExportPage(analysis), SpecifyPage(analysis), FitPage(analysis)
        self.krige, self.pages = KrigePage(self.mapping), QTabWidget()
        self.status, self.progress, self.stop = QLabel(), QProgressBar(), button(tr("Cancel"))
        self.help, self.back, self.next = button(tr("Help")), button(tr("< Back")), button(tr("Next >"))
        self.save, self.copy = button(tr("Save as Graphical Model…")), button(tr("Copy as Command"))
        self.make = button(tr("Make Map"), tr("Krige with the current model, and add the map to the project."))
        self._lay_out()
        self._connect()
        self._update()

    def _lay_out(self) -> None:
        titles = (tr("1. Export"), tr("2. Specify"), tr("3. Fit"), tr("4. Krige"))
        for page, title in zip((self.export, self.specify, self.fit, self.krige), titles):
            self.pages.addTab(page, title)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.status.setWordWrap(True)
        self.status.setMinimumHeight(self.stop.sizeHint().height() + 4)
        self.progress.setMaximumWidth(180)
        self.make.setStyleSheet("font-weight: bold")
        news, buttons, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for widget, stretch in ((self.status, 1), (self.progress, 0), (self.stop, 0)):
            news.addWidget(widget, stretch)
        for widget in (self.help, self.save, self.copy, self.back, self.next, self.make):
            buttons.addWidget(widget)
        buttons.insertStretch(3)
        layout.addWidget(self.pages, 1)
        layout.addLayout(news)
        layout.addLayout(buttons)
        self.resize(*SIZE)

    def _connect(self) -> None:
        for worker in self._workers:
            worker.changed.connect(self._update)
            worker.progressed.connect(self._advance)
        for signal in (self.pages.currentChanged, self.analysis.study_changed):
            signal.connect(self._update)
        self.analysis.model_changed.connect(lambda: self._say(""))
        self.analysis.failed.connect(lambda message: self._say(message, is_error=True))
        self.mapping.mapped.connect(self._mapped)
        self.back.clicked.connect(lambda: self.pages.setCurrentIndex(self.pages.currentIndex() - 1))
        self.next.clicked.connect(lambda: self.pages.setCurrentIndex(self.pages.currentIndex() + 1))
        self.help.clicked.connect(lambda: QDesktopServices.openUrl(QUrl(resources.manual_url("wizard"))))
        self.make.clicked.connect(self.mapping.make)
        self.stop.clicked.connect(self._cancel)
        self.save.clicked.connect(self._ask_to_save)
        self.copy.clicked.connect(lambda: self._with_steps(self._copy))
        self.export.histogram.picked.connect(self._select)
        self.fit.validation.picked.connect(self._select)
        self.fit.covariance.toggled.connect(self._use_tool)
        self.tool.deactivated.connect(lambda: self.fit.covariance.setChecked(False))
        self.finished.connect(self._rest)

    @property
    def busy(self) -> bool:
        """Whether any answer is awaited."""
        return self.analysis.is_modelling or any(worker.busy for worker in self._workers)

    def present(self) -> None:
        """Show the window, and start on the likeliest points."""
        self.export.guess()
        if not self.busy:
            self.analysis.resume()
        self.show()
        self.raise_()
        self.activateWindow()

    def _rest(self) -> None:
        self._canvas.unsetMapTool(self.tool)
        self.analysis.pause()
        self.mapping.cancel()

    def shut_down(self) -> None:
        """Stop working and go away for good."""
        self._rest()
        for worker in (*self._workers, self.tool.worker):
            worker.shut_down()
        self.krige.shut_down()
        self.close()
        self.tool.deleteLater()
        self.deleteLater()

    def _cancel(self) -> None:
        self.mapping.cancel()
        self.analysis.cancel()
        self._say(tr("Cancelled."))

    def _announced(self) -> Worker | None:
        """Return the worker whose progress is shown."""
        return next(
            (worker for worker in (*self.mapping.workers, *self.analysis.workers) if worker.busy and worker.doing), None
        )

    def _advance(self, percent: float) -> None:
        if self.sender() is self._announced():
            self.progress.setValue(round(percent))

    def _update(self) -> None:
        worker, page = self._announced(), self.pages.currentIndex()
        for widget in (self.progress, self.stop):
            widget.setVisible(worker is not None)
        if worker is not None and not self.progress.format().startswith(worker.doing):
            self.progress.setFormat(f"{worker.doing} %p %")
            self.progress.setValue(0)
        self.back.setEnabled(page > 0)
        self.next.setEnabled(page < self.pages.count() - 1)
        self.make.setEnabled({"INPUT", "VALUE"} <= self.analysis.source.keys())
        for widget in (self.save, self.copy):
            widget.setEnabled(self.analysis.trial is not None)

    def _say(self, message: str, *, is_error: bool = False) -> None:
        is_dark = self.palette().window().color().lightness() < 128
        self.status.setStyleSheet(f"color: {'#ff8a80' if is_dark else '#c62828'}" if is_error else "")
        self.status.setText(message)

    def _mapped(self, warnings: list[str]) -> None:
        self._say(
            tr("The map is in the project. Page 4 has its warnings.") if warnings else tr("The map is in the project.")
        )

    def _select(self, ids: list[int]) -> None:
        layer = self.analysis.source.get("INPUT")
        if layer is not None and layer.isSpatial():
            layer.selectByIds(ids)
            self._canvas.flashFeatureIds(layer, ids[:MOST_FLASHED])
        elif ids:
            self._say(tr("In the table: {rows}").format(rows=", ".join(map(str, ids[:MOST_LISTED]))))

    def _use_tool(self, is_on: bool) -> None:
        if is_on:
            self._canvas.setMapTool(self.tool)
        else:
            self._canvas.unsetMapTool(self.tool)

    def _with_steps(self, use: Callable[[Step], None]) -> None:
        try:
            if self.analysis.trial is not None:
                use(shortened(self.mapping.step(self.analysis.trial)))
        except RefusedError as error:
            self._say(str(error), is_error=True)

    def _copy(self, last: Step) -> None:
        QgsApplication.clipboard().setText(replay.command(last, self.analysis.source["VALUE"]))
        through_project = (
            tr("It reads layers from the project, so save that first.") if replay.needs_project(last) else ""
        )
        self._say(
            f"{tr('The command is on the clipboard. It writes into the current folder.')} {through_project}".strip()
        )

    def _ask_to_save(self) -> None:
        start = str(Path(ModelerUtils.modelsFolders()[0], f"{self.analysis.source['VALUE']}.model3"))
        path, _ = QFileDialog.getSaveFileName(
            self, tr("Save as Graphical Model"), start, tr("Processing models (*.model3)")
        )
        if path:
            self.save_graphical_model(path if path.endswith(".model3") else f"{path}.model3")

    def save_graphical_model(self, path: str) -> None:
        """Write the steps that led to the current map."""

        def save(last: Step) -> None:
            if not replay.graphical_model(last, Path(path).stem).toFile(path):
                raise RefusedError(tr("{path} cannot be written. Choose another folder.").format(path=path))
            if provider := QgsApplication.processingRegistry().providerById("model"):
                provider.refreshAlgorithms()
            self._say(tr("Saved as {path}").format(path=path))

        self._with_steps(save)
