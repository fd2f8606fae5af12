"""The wizard's window: the four pages and those of horizons and classes, what is going on, and the ways out."""

from __future__ import annotations

import json
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import (
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QProgressBar,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from .. import resources, settings
from ..binding import RefusedError
from ..translation import tr
from . import replay
from .analysis import Analysis
from .controls import TextBox
from .covariance_tool import CovarianceTool
from .map_files import file_stem
from .mapping import Mapping
from .pages.export import ExportPage
from .pages.fit import FitPage
from .pages.job import ClassesPage, HorizonsPage, JobPage
from .pages.krige import KrigePage
from .pages.specify import SpecifyPage
from .steps import Step
from .widgets import Notes, button, linked
from .work import Worker

SIZE = (1060, 620)
"""It fits a screen of 1366 x 768."""
MOST_FLASHED = 500
MOST_LISTED = 20
ENTRY = ("Terrakrige", "wizard")
"""Where the project keeps the wizard's state."""


class Wizard(QDialog):
    """It is not modal, and all work runs on other threads. Its state belongs to the project."""

    def __init__(self, canvas: QgsMapCanvas, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Terrakrige Wizard"))
        self.setWindowIcon(QIcon(str(resources.ICON)))
        self._canvas = canvas
        self._stored = ""
        """The state as the project has it."""
        self._was_job = False
        self.analysis = analysis = Analysis(self)
        self.mapping, self.tool = Mapping(analysis), CovarianceTool(canvas, analysis)
        self.horizons, self.classes = self._jobs = HorizonsPage(), ClassesPage()
        self._making = [*self.mapping.workers, *(page.worker for page in self._jobs)]
        self._workers = [*analysis.workers, *self._making]
        self._reports: dict[str, str] = {}
        """Those that the status line links to, by their titles."""
        self.export, self.specify, self.fit = ExportPage(analysis), SpecifyPage(analysis), FitPage(analysis)
        self.krige, self.pages = KrigePage(analysis, self.mapping), QTabWidget()
        self._parts: dict[str, Any] = {
            "specify": self.specify,
            "krige": self.krige,
            "files": self.mapping.files,
            "export": self.export,
            "fit": self.fit,
            "horizons": self.horizons,
            "classes": self.classes,
        }
        """In the order in which they are restored."""
        self.status, self.doing, self.progress, self.stop = QLabel(), QLabel(), QProgressBar(), button(tr("Cancel"))
        self.help, self.back, self.next = button(tr("Help")), button(tr("< Back")), button(tr("Next >"))
        self.save, self.copy = button(tr("Save as Graphical Model…")), button(tr("Copy as Command"))
        self.make = button(tr("Make Map"), tr("Krige with the current model, and add the map to the project."))
        self._guessing = QTimer(self)
        self._guessing.setSingleShot(True)
        self._guessing.timeout.connect(self.export.guess)
        self._lay_out()
        self._connect()
        self._restore()

    def _lay_out(self) -> None:
        titles = (tr("1. Export"), tr("2. Specify"), tr("3. Fit"), tr("4. Krige"), tr("Horizons"), tr("Classes"))
        for page, title in zip((self.export, self.specify, self.fit, self.krige, *self._jobs), titles):
            self.pages.addTab(page, title)
        self.status.setTextFormat(Qt.TextFormat.RichText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
        self.status.setWordWrap(True)
        self.status.setMinimumHeight(self.stop.sizeHint().height() + 4)
        self.progress.setMaximumWidth(140)
        self.make.setStyleSheet("font-weight: bold")
        news, buttons, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for widget, stretch in ((self.status, 1), (self.doing, 0), (self.progress, 0), (self.stop, 0)):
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
        self.pages.currentChanged.connect(self._turn)
        for page in self._jobs:
            page.form.changed.connect(self._update)
            page.worker.failed.connect(lambda message: self._say(message, is_error=True))
            page.mapped.connect(lambda facts, _, page=page: self._say_with_reports(facts[:1], page.reports))
        self.back.clicked.connect(lambda: self.pages.setCurrentIndex(self.pages.currentIndex() - 1))
        self.next.clicked.connect(lambda: self.pages.setCurrentIndex(self.pages.currentIndex() + 1))
        self.help.clicked.connect(lambda: QDesktopServices.openUrl(QUrl(resources.manual_url("wizard"))))
        self.make.clicked.connect(self._make)
        self.stop.clicked.connect(self._cancel)
        self.save.clicked.connect(self._ask_to_save)
        self.copy.clicked.connect(lambda: self._with_steps(self._copy))
        self.export.histogram.picked.connect(self._select)
        self.fit.validation.picked.connect(self._select)
        self.fit.covariance.toggled.connect(self._use_tool)
        self.tool.deactivated.connect(lambda: self.fit.covariance.setChecked(False))
        self.finished.connect(self._rest)
        self.status.linkActivated.connect(self.reveal)
        for notes in self.findChildren(Notes):
            notes.anchorClicked.connect(lambda url: self.reveal(url.toString()))
        project = QgsProject.instance()
        project.writeProject.connect(self._store)
        project.readProject.connect(self._restore)
        project.cleared.connect(self._restore)
        project.layersAdded.connect(self._guess_soon)
        for signal in (
            *(form.changed for page in (self.export, self.specify, self.krige, *self._jobs) for form in page.forms),
            self.analysis.model_changed,
            *(each.files.changed for each in (self.mapping, *self._jobs)),
        ):
            signal.connect(self._note_change)

    def _state(self) -> str:
        return json.dumps({name: part.state() for name, part in self._parts.items()})

    def _note_change(self) -> None:
        if self._stored and self._state() != self._stored:
            QgsProject.instance().setDirty(True)

    def _store(self) -> None:
        if self._state() != self._stored or QgsProject.instance().readEntry(*ENTRY)[1]:
            self._stored = self._state()
            QgsProject.instance().writeEntry(*ENTRY, self._stored)

    def _restore(self) -> None:
        """Take up the project's state. One without any, or with one that cannot be read, starts clean."""
        self._stored = ""
        self.mapping.cancel()
        self.analysis.set_source({})
        try:
            state = json.loads(QgsProject.instance().readEntry(*ENTRY)[0])
            for name, part in self._parts.items():
                part.restore(state.get(name, {}) if part in self._jobs else state[name])
        except (ValueError, LookupError, TypeError, AttributeError):
            for part in self._parts.values():
                part.restore({})
        self._stored = self._state()
        self.pages.setCurrentIndex(0)
        self._update()

    def _job(self) -> JobPage | None:
        """Return the page that is shown, if it makes a map by itself."""
        page = self.pages.currentWidget()
        return page if isinstance(page, JobPage) else None

    def _turn(self) -> None:
        """Have the four pages rest while another is shown, since they would map the same points as amounts."""
        if (job := self._job()) is not None:
            self.analysis.pause()
            self.mapping.cancel()
            self._say("")
            job.start_from(self.analysis.source)
        elif self._was_job and self.isVisible():
            self.analysis.resume()
        self._was_job = job is not None
        self._update()

    def _guess_soon(self) -> None:
        """An open wizard starts on points that come into a project without any."""
        if self.isVisible():
            self._guessing.start(0)

    def reveal(self, link: str) -> None:
        """Go to the control of a parameter that a message names, or open one of the last map's reports."""
        if link in self._reports:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._reports[link]))
        if (job := self._job()) is not None:
            if link in job.form.controls:
                job.form.reveal(link)
            return
        link = "MASK" if link == "AREAS" else link
        for page in (self.export, self.krige, self.specify):
            for form in page.forms:
                if link in form.controls and form.is_in_use:
                    self.pages.setCurrentWidget(page)
                    form.reveal(link)
                    return
        if link in ("METHOD", "MODEL"):
            self.pages.setCurrentWidget(self.fit)

    def _make(self) -> None:
        for box in self.findChildren(TextBox):  # On macOS a click on a button does not end an edit.
            box.finish()
        maker = self._job() or self.mapping
        if files := maker.in_the_way():
            text = tr("These files were not made for this map:\n\n{files}\n\nReplace them?")
            answers, question = QMessageBox.StandardButton, text.format(files="\n".join(map(str, files)))
            if (
                QMessageBox.question(self, self.windowTitle(), question, answers.Yes | answers.No, answers.No)
                != answers.Yes
            ):
                self.pages.setCurrentWidget(self._job() or self.krige)
                self._say(tr("Nothing was replaced. Choose another name."))
                return
        maker.make()

    @property
    def busy(self) -> bool:
        """Whether any answer is awaited."""
        return self.analysis.is_modelling or any(worker.busy for worker in self._workers)

    def present(self) -> None:
        """Show the window, and start on the likeliest points."""
        self.export.guess()
        if not self.busy and self._job() is None:
            self.analysis.resume()
        self.show()
        self.raise_()
        self.activateWindow()

    def _rest(self) -> None:
        self._canvas.unsetMapTool(self.tool)
        self.analysis.pause()
        self._cancel_maps()

    def _cancel_maps(self) -> None:
        self.mapping.cancel()
        for page in self._jobs:
            page.worker.cancel()

    def shut_down(self) -> None:
        """Stop working and go away for good."""
        self._rest()
        self._store()
        project = QgsProject.instance()
        project.writeProject.disconnect(self._store)
        project.readProject.disconnect(self._restore)
        project.cleared.disconnect(self._restore)
        for worker in (*self._workers, self.tool.worker):
            worker.shut_down()
        self.krige.shut_down()
        self.close()
        self.tool.deleteLater()
        self.deleteLater()

    def _cancel(self) -> None:
        self._cancel_maps()
        self.analysis.cancel()
        self._say(tr("Cancelled."))

    def _announced(self) -> Worker | None:
        """Return the worker whose progress is shown."""
        return next(
            (worker for worker in (*self._making, *self.analysis.workers) if worker.busy and worker.doing), None
        )

    def _advance(self, percent: float) -> None:
        if self.sender() is self._announced():
            self.progress.setValue(round(percent))

    def _update(self) -> None:
        worker, page = self._announced(), self.pages.currentIndex()
        for widget in (self.doing, self.progress, self.stop):
            widget.setVisible(worker is not None)
        if worker is not None and self.doing.text() != worker.doing:
            self.doing.setText(worker.doing)
            self.progress.setValue(0)
        job = self._job()
        is_ready = job is not None and job.points.currentLayer() is not None
        self.back.setEnabled(job is None and page > 0)
        self.next.setEnabled(page < self.pages.indexOf(self.krige))
        self.make.setEnabled(is_ready if job else self.analysis.has_samples)
        for widget in (self.save, self.copy):
            widget.setEnabled(is_ready if job else self.analysis.trial is not None)

    def _say(self, message: str, *, is_error: bool = False) -> None:
        is_dark = self.palette().window().color().lightness() < 128
        self.status.setStyleSheet(f"color: {'#ff8a80' if is_dark else '#c62828'}" if is_error else "")
        self.status.setText(linked(message))

    def _mapped(self, facts: list[str], warnings: list[str]) -> None:
        self._say_with_reports([*facts, tr("Page 4 has its warnings.")] if warnings else facts, self.mapping.reports)

    def _say_with_reports(self, facts: list[str], reports: dict[str, str]) -> None:
        self._reports = reports
        self._say(" ".join(facts))
        links = ", ".join(f'<a href="{title}">{title}</a>' for title in map(escape, reports))
        self.status.setText(f"{self.status.text()} {tr('Reports:')} {links}")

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
            job = self._job()
            if (last := job.step() if job else self.mapping.replayed()) is not None:
                use(last)
        except RefusedError as error:
            self._say(str(error), is_error=True)

    def _name(self) -> str:
        """Return what the files of a command or a graphical model are named after."""
        job = self._job()
        return job.algorithm.task if job else str(self.analysis.summary["variables"][0])

    def _copy(self, last: Step) -> None:
        QgsApplication.clipboard().setText(replay.command(last, self._name()))
        through_project = (
            tr("It reads layers from the project, so save that first.") if replay.needs_project(last) else ""
        )
        self._say(
            f"{tr('The command is on the clipboard. It writes into the current folder.')} {through_project}".strip()
        )

    def _ask_to_save(self) -> None:
        start = str(settings.models_folder() / f"{file_stem(self._name())}.model3")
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
