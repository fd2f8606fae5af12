"""The model editor's window: what each control does."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QDialog, QFileDialog, QWidget

from .. import recent, resources
from ..binding import Json
from ..framework.files import MODEL_FILES, existing_file
from . import draft
from .form import Form
from .worker import Worker


class ModelEditor(QDialog):
    """Edits a model against a study. The library does all reading, checking, fitting and saving."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Terrakrige Model Editor[*]")
        self.setWindowIcon(QIcon(str(resources.ICON)))
        self.model: Json | None = None
        self._fitting = False
        self.form = form = Form(self)
        self.worker = Worker(self)

        form.study.fileChanged.connect(self._study_changed)
        form.model.fileChanged.connect(self._open)
        form.table.edited.connect(self._edited)
        form.table.refused.connect(self._complain)
        form.add.clicked.connect(self._add)
        form.remove.clicked.connect(self._remove)
        form.boundaries.activated.connect(self._settings_edited)
        form.trend.editingFinished.connect(self._settings_edited)
        form.fit.clicked.connect(self._fit_or_cancel)
        form.save.clicked.connect(self._ask_to_save)
        form.close.clicked.connect(self.reject)
        self.rejected.connect(self.worker.cancel)
        self.worker.failed.connect(self._complain)
        self.worker.progressed.connect(form.progress.setValue)
        self.worker.busy_changed.connect(self._update_controls)
        self._update_controls()

    def present(self) -> None:
        """Show the window, on the study and model made last unless it holds unsaved work."""
        if not self.isWindowModified() and not self.isVisible():
            self.form.study.setFilePath(recent.latest("study") or self.form.study.filePath())
            self.form.model.setFilePath(recent.latest("model") or self.form.model.filePath())
            self._open()
        self.show()
        self.raise_()
        self.activateWindow()

    def shut_down(self) -> None:
        """Stop working and go away for good."""
        self.worker.shut_down()
        self.close()
        self.deleteLater()

    def save(self, path: str) -> None:
        """Write the model to a file, which the next dialog will offer."""

        def saved(_answer: Json) -> None:
            recent.remember("model", path)
            self.setWindowModified(False)
            self._say(f"Saved as {path}")

        self.worker.submit("curves", {"study": self._study(), "model": self.model, "output": path}, saved)

    def _study(self) -> str | None:
        return existing_file(self.form.study.filePath())

    def _study_changed(self) -> None:
        if self.isWindowModified():
            self._redraw(self.model)
        else:
            self._open()

    def _open(self) -> None:
        self.setWindowModified(False)
        if path := self.form.model.filePath():
            self._redraw(path)
        else:
            self.worker.submit("specify", {"family": "spherical"}, lambda answer: self._redraw(answer["model"]))

    def _redraw(self, model: Json | str | None, message: str = "") -> None:
        self._say(message)
        if self._study() and model:
            self.worker.submit("curves", {"study": self._study(), "model": model}, self._show)

    def _show(self, answer: Json) -> None:
        form = self.form
        self._show_model(answer["model"])
        form.plot.show_panels(answer["panels"])
        chosen = form.zone.currentData()
        form.zone.clear()
        form.zone.addItem("everywhere", None)
        for zone in ["*", *answer["zones"]] if answer["zones"] else []:
            form.zone.addItem("in each zone" if zone == "*" else f"in {zone}", zone)
        form.zone.setCurrentIndex(max(0, form.zone.findData(chosen)))
        form.trend.setToolTip(", ".join(["Terms: x, y, x^2, x*y, y^2, zone", *answer["covariables"]]))

    def _show_model(self, model: Json) -> None:
        self.model = model
        self.form.table.show_model(model)
        self.form.boundaries.setCurrentText(model.get("boundaries", "ordinary"))
        self.form.trend.setText(", ".join(model.get("trend", [])))

    def _replace(self, model: Json, message: str = "") -> None:
        self.setWindowModified(True)
        self._show_model(model)
        self._redraw(model, message)

    def _edited(self) -> None:
        if self.model is not None:
            draft.forget_fit(self.model)
            self._replace(self.model)

    def _settings_edited(self) -> None:
        if self.model is None:
            return
        trend = [term.strip() for term in self.form.trend.text().split(",") if term.strip()]
        settings = {"boundaries": self.form.boundaries.currentText(), "trend": trend}
        if settings != {"boundaries": self.model.get("boundaries", "ordinary"), "trend": self.model.get("trend", [])}:
            self.model |= settings
            self._edited()

    def _add(self) -> None:
        form = self.form
        component = {
            "family": form.family.currentText(),
            "anisotropy": form.anisotropy.currentText(),
            "zone": form.zone.currentData(),
            "nugget": False,
            "base_model": self.model if self.model and self.model["components"] else None,
        }
        self.worker.submit("specify", component, lambda answer: self._replace(answer["model"]))

    def _remove(self) -> None:
        index = self.form.table.current_component()
        if self.model is None or index is None:
            self._complain("Click a row of the component to remove.")
        else:
            del self.model["components"][index]
            self._edited()

    def _fit_or_cancel(self) -> None:
        if self._fitting:
            self.worker.cancel()
            self._say("The fit was cancelled.")
            return
        request = {"study": self._study(), "model": self.model, "method": self.form.method.currentText()}
        self.worker.submit("fit", request, self._fitted)
        self._fitting = True
        self._say("Fitting…")
        self._update_controls()

    def _fitted(self, answer: Json) -> None:
        likelihood = answer["log_likelihood"]
        summary = "Fitted." if likelihood is None else f"Fitted, with log-likelihood {likelihood:.2f}."
        self._replace(answer["model"], " ".join([summary, *answer["notes"]]))

    def _ask_to_save(self) -> None:
        start = self.form.model.filePath() or str(Path(self.form.study.filePath()).with_suffix(".json"))
        path, _ = QFileDialog.getSaveFileName(self, "Save Model", start, MODEL_FILES)
        if path:
            self.save(path if Path(path).suffix else f"{path}.json")

    def _update_controls(self) -> None:
        form = self.form
        self._fitting = self._fitting and self.worker.busy
        ready = self.model is not None and self._study() is not None
        for widget in (form.editing, form.method, form.save):
            widget.setEnabled(ready and not self._fitting)
        form.fit.setEnabled(ready)
        form.fit.setText("Cancel" if self._fitting else "Fit")
        form.progress.setVisible(self._fitting)

    def _say(self, message: str) -> None:
        self.form.status.setStyleSheet("")
        self.form.status.setText(message)

    def _complain(self, message: str) -> None:
        self.form.status.setStyleSheet("color: #d22d2d")
        self.form.status.setText(message)
