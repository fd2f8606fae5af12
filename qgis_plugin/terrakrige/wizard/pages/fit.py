"""Page 3: the model's numbers, and how well it predicts."""

from __future__ import annotations

import copy
from pathlib import Path

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QGridLayout, QLabel, QMenu, QVBoxLayout, QWidget

from ... import recent
from ...algorithms.fit import METHODS
from ...algorithms.specify import FAMILIES
from ...binding import Json
from ...framework.files import MODEL_FILES
from ...translation import tr
from ..analysis import Analysis
from ..controls import ChoiceBox
from ..plots.validation import ValidationPlot
from ..plots.variogram import VariogramPlot
from ..plots.variogram_map import VariogramMap
from ..table import ParameterTable
from ..trial_table import TrialTable
from ..widgets import button, given, row


class FitPage(QWidget):
    """The numbers beside the curves, over the models tried and their validation."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self._analysis = analysis
        self.table, self.trials = ParameterTable(), TrialTable()
        self.plot, self.map, self.validation = VariogramPlot(), VariogramMap(), ValidationPlot()
        self.method = ChoiceBox(METHODS, "reml")
        self.fit = button(tr("Fit"), tr("Estimate the ticked numbers, starting from their present values."))
        self.more = button(tr("Model"))
        self.more.setMenu(self._menu())
        self.covariance = button(
            tr("Covariance on the Map"), tr("Show the correlation with the place under the cursor.")
        )
        self.covariance.setCheckable(True)
        self.report = button(tr("Report"))
        self._lay_out()

        self.table.edited.connect(analysis.edit)
        self.table.refused.connect(analysis.failed)
        self.plot.dragged.connect(analysis.drag)
        self.trials.chosen.connect(self._return_to)
        self.method.activated.connect(lambda: analysis.set_fitting(self.method.currentData(), analysis.fitting))
        self.fit.clicked.connect(analysis.fit)
        self.report.clicked.connect(self._open_report)
        analysis.model_changed.connect(self._show_trial)
        analysis.validated.connect(self._show_trial)
        analysis.curves_changed.connect(self._show_curves)
        self._show_trial()

    def state(self) -> Json:
        """Return what the project keeps of this page: the method, and a model that no step would give again."""
        return given(method=self.method.entry(), model=self._analysis.edited_model)

    def restore(self, state: Json) -> None:
        """Return to a state, before there is a study."""
        self.method.set_entry(state.get("method"))
        self._analysis.method, self._analysis.awaited_edit = self.method.currentData(), state.get("model")

    def _menu(self) -> QMenu:
        menu = QMenu(self)
        self.families = menu.addMenu(tr("Add Component"))
        for word, label in FAMILIES.items():
            self.families.addAction(tr(label), lambda word=word: self._analysis.add_component({"family": word}))
        self.remove = menu.addAction(tr("Remove Selected Component"), self._remove)
        menu.addSeparator()
        menu.addAction(tr("Open…"), self._ask_to_open)
        menu.addAction(tr("Save As…"), self._ask_to_save)
        return menu

    def _lay_out(self) -> None:
        numbers, tried, grid = QVBoxLayout(), QVBoxLayout(), QGridLayout(self)
        numbers.addWidget(self.table)
        numbers.addWidget(row(self.more, self.method, self.fit))
        tried.addWidget(self.trials)
        tried.addWidget(row(self.covariance, self.report))
        hint = QLabel(tr("Drag a curve for the range and sill, or its square for the nugget."))
        hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        hint.setWordWrap(True)
        curves = QVBoxLayout()
        curves.addWidget(self.plot.scrolling(), 1)
        curves.addWidget(hint)
        grid.addLayout(numbers, 0, 0)
        grid.addLayout(curves, 0, 1, 1, 2)
        grid.addLayout(tried, 1, 0)
        grid.addWidget(self.validation, 1, 1)
        grid.addWidget(self.map, 1, 2)
        for column, stretch in enumerate((9, 5, 5)):
            grid.setColumnStretch(column, stretch)
        grid.setRowStretch(0, 6)
        grid.setRowStretch(1, 5)

    def _show_trial(self) -> None:
        trial = self._analysis.trial
        self.trials.show_trials(self._analysis.trials, trial)
        self.validation.show_validation(trial.validation if trial else None)
        for widget in (self.table, self.fit):
            widget.setEnabled(trial is not None)
        self.covariance.setEnabled(trial is not None and not self._analysis.has_levels)
        self.trials.setEnabled(self._analysis.study is not None)
        self.report.setEnabled(trial is not None and trial.report is not None)
        if self._analysis.study is None:
            self.table.show_model({"components": []})
            self.plot.show_panels([], "")
            self.map.show_map(None, "")

    def _show_curves(self, curves: Json) -> None:
        unit = self._analysis.summary["unit"]
        self.table.show_model(curves["model"])
        self.plot.show_panels(curves["panels"], unit)
        if curves["map"]:
            self.map.show_map(curves["map"], unit)
            self.trials.show_trials(self._analysis.trials, self._analysis.trial)

    def _return_to(self, index: int) -> None:
        self._analysis.steps.cancel()
        self._analysis.adopt(self._analysis.trials[index])

    def _remove(self) -> None:
        index, model = self.table.current_component(), copy.deepcopy(self.table.content)
        if index is None:
            self._analysis.failed.emit(tr("Click a row of the component to remove."))
        else:
            del model["components"][index]
            self._analysis.edit(model)

    def _open_report(self) -> None:
        if self._analysis.trial is not None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._analysis.trial.report))

    def _ask_to_open(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, tr("Open Model"), recent.latest("model") or "", MODEL_FILES)
        if path:
            self._analysis.open_model(path)

    def _ask_to_save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(self, tr("Save Model"), "", MODEL_FILES)
        if path:
            self._analysis.save_model(path if Path(path).suffix else f"{path}.json")
