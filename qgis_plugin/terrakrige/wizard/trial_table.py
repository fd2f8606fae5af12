"""The models tried so far, side by side."""

from __future__ import annotations

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ..translation import tr
from .trial import Trial

SCORES = ("rmse", "crps", "coverage")


def _description(trial: Trial) -> str:
    if trial.curves is None:
        return trial.origin
    is_learned = "orientation" in trial.curves["covariables"] and "ORIENTATION" not in trial.study.step.inputs
    origin = tr("{origin}, with a learned orientation that flatters its scores") if is_learned else "{origin}"
    model = tr("a mixture of {model}") if trial.curves["posterior"] else "{model}"
    return f"{origin.format(origin=trial.origin)}: {model.format(model=trial.curves['description'])}"


class TrialTable(QTableWidget):
    """A row for each, with its leave-one-out scores. The lowest errors are bold, and a click returns to a model."""

    chosen = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__(0, 1 + len(SCORES))
        headings = {
            tr("Models tried"): tr("Click one to return to it."),
            "RMSE": tr("The typical error of a sample that is predicted from the others. Lower is better."),
            "CRPS": tr("Scores the prediction together with its uncertainty. Lower is better."),
            tr("Coverage"): tr("The share of samples inside their 95 % intervals."),
        }
        self.setHorizontalHeaderLabels(headings)
        for column, tip in enumerate(headings.values()):
            self.horizontalHeaderItem(column).setToolTip(tip)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.verticalHeader().hide()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.currentCellChanged.connect(self._moved)

    def _moved(self, row: int, _column: int, earlier_row: int) -> None:
        if row >= 0 and row != earlier_row:
            self.chosen.emit(row)

    def show_trials(self, trials: list[Trial], current: Trial | None) -> None:
        """Replace the rows."""
        self.blockSignals(True)
        self.setRowCount(len(trials))
        for row, trial in enumerate(trials):
            self.setItem(row, 0, QTableWidgetItem(_description(trial)))
            for column, key in enumerate(SCORES, 1):
                self.setItem(row, column, self._score(key, trial, trials))
        self.setCurrentCell(trials.index(current) if current is not None else -1, 0)
        self.blockSignals(False)

    def _score(self, key: str, trial: Trial, trials: list[Trial]) -> QTableWidgetItem:
        value = (trial.validation or {}).get(key)
        if value is None:
            return QTableWidgetItem()
        if key == "coverage":
            return QTableWidgetItem(f"{100 * value:.0f} %")
        item, font = QTableWidgetItem(f"{value:.4g}"), self.font()
        rivals = [score for each in trials if (score := (each.validation or {}).get(key)) is not None]
        font.setBold(len(rivals) > 1 and value == min(rivals))
        item.setFont(font)
        return item
