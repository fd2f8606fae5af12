"""Page 2: the kind of model."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QRadioButton, QSplitter, QWidget

from ...algorithms.specify import ANISOTROPIES, FAMILIES, TRANSFORMS
from ...binding import Json
from ...translation import tr
from ..analysis import Analysis
from ..plots.variogram import VariogramPlot
from ..widgets import Notes, choice_box, form_beside, given, narrow, optional_distance

FIRST_FAMILY = "exponential"
"""It goes with every anisotropy."""
NOT_OFFERED = ("nugget", "error", "indicator")
"""Noise is no model by itself, and an indicator is not a map of the values."""


def _without_some(options: dict[str, str]) -> dict[str, str]:
    return {word: label for word, label in options.items() if word not in NOT_OFFERED}


class SpecifyPage(QWidget):
    """Every change replaces the current model by a fitted one."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self._analysis = analysis
        self.automatic, self.manual = QRadioButton(tr("Choose for me")), QRadioButton(tr("Choose myself"))
        self.automatic.setChecked(True)
        self.family = narrow(choice_box(_without_some(FAMILIES), FIRST_FAMILY))
        self.transform = narrow(choice_box(_without_some(TRANSFORMS)))
        self.anisotropy, self.trend = narrow(choice_box(ANISOTROPIES)), narrow(QComboBox())
        self.per_zone, self.faults = (
            QCheckBox(tr("Separate parameters in each zone")),
            QCheckBox(tr("Stop at the faults")),
        )
        self.faults.setToolTip(tr("Only elliptical kernels can, so this chooses that family."))
        self.lag, self.cutoff = optional_distance(tr("Automatic")), optional_distance(tr("Automatic"))
        self.plot, self.notes = VariogramPlot(), Notes()
        self._boxes = {
            "FAMILY": self.family,
            "TRANSFORM": self.transform,
            "TREND": self.trend,
            "ANISOTROPY": self.anisotropy,
        }
        self._lay_out()

        for box in self._boxes.values():
            box.activated.connect(self._chosen)
        for check in (self.manual, self.per_zone, self.faults):
            check.clicked.connect(self._chosen)
        self.automatic.clicked.connect(lambda: analysis.set_choices(None))
        for spin in (self.lag, self.cutoff):
            spin.valueChanged.connect(self._lags_changed)
        self.plot.dragged.connect(analysis.drag)
        analysis.study_changed.connect(self._offer)
        analysis.model_changed.connect(self._show_choices)
        analysis.curves_changed.connect(self._show_curves)
        self._offer()

    def _lay_out(self) -> None:
        view = QSplitter(Qt.Orientation.Vertical)
        view.addWidget(self.plot.scrolling())
        view.addWidget(self.notes)
        view.setSizes([330, 120])
        form = form_beside(self, view)
        form.addRow(self.automatic)
        form.addRow(self.manual)
        form.addRow(tr("Family"), self.family)
        form.addRow(tr("Transform"), self.transform)
        form.addRow(tr("Trend"), self.trend)
        form.addRow(tr("Anisotropy"), self.anisotropy)
        form.addRow(self.per_zone)
        form.addRow(self.faults)
        form.addRow(tr("Lag"), self.lag)
        form.addRow(tr("Largest distance"), self.cutoff)
        for spin in (self.lag, self.cutoff):
            spin.setToolTip(tr("The variogram's classes. A fit by least squares on the variogram follows them."))

    def _offer(self) -> None:
        """Offer what the study allows."""
        source, summary, chosen = self._analysis.source, self._analysis.summary, self.trend.currentData()
        if not summary:
            self.plot.show_panels([], "")
            return
        self.trend.clear()
        trends = {"constant": tr("Constant"), "linear": tr("Linear"), "quadratic": tr("Quadratic")}
        trends |= {"zone": tr("A mean for each zone")} if summary["zones"] else {}
        trends |= {name: name for name in summary["covariables"] if name != "orientation"}
        for word, label in trends.items():
            self.trend.addItem(label, word)
        self.trend.setCurrentIndex(max(0, self.trend.findData(chosen)))
        local = self.anisotropy.findData("local")
        self.anisotropy.model().item(local).setEnabled("ORIENTATION" in source)
        if self.anisotropy.currentIndex() == local and "ORIENTATION" not in source:
            self.anisotropy.setCurrentIndex(0)
        for check, name in ((self.per_zone, "ZONES"), (self.faults, "FAULTS")):
            check.setEnabled(name in source)
            check.setChecked(check.isChecked() and name in source)
        if self._analysis.choices is not None:
            self._analysis.choices = self.choices()

    def choices(self) -> Json:
        """Return Specify's inputs."""
        variables = self._analysis.summary.get("variables", [])
        return given(
            **{name: box.currentData() for name, box in self._boxes.items()},
            PER_ZONE=self.per_zone.isChecked(),
            FAULTS=self.faults.isChecked(),
            VARIABLES=", ".join(variables) if len(variables) > 1 else None,
        )

    def _chosen(self) -> None:
        if self.sender() is self.faults and self.faults.isChecked():
            self.family.setCurrentIndex(self.family.findData("elliptical"))
        elif self.family.currentData() != "elliptical":
            self.faults.setChecked(False)
        self.manual.setChecked(True)
        self._analysis.set_choices(self.choices())

    def _lags_changed(self) -> None:
        self._analysis.set_fitting(self._analysis.method, given(LAG=self.lag.value(), CUTOFF=self.cutoff.value()))

    def _show_choices(self) -> None:
        choices = self._analysis.choices
        (self.automatic if choices is None else self.manual).setChecked(True)
        if self._analysis.trial is None:
            self.notes.show_notes([])
        if choices is not None:
            for name, box in self._boxes.items():
                box.setCurrentIndex(max(0, box.findData(choices.get(name))))
            self.per_zone.setChecked("PER_ZONE" in choices)
            self.faults.setChecked("FAULTS" in choices)

    def _show_curves(self, curves: Json) -> None:
        trial = self._analysis.trial
        self.plot.show_panels(curves["panels"], self._analysis.summary["unit"])
        if trial is not None:
            facts = [f"{trial.origin}: {curves['description']}.", *filter(None, [curves["departure"]])]
            self.notes.show_notes(facts, trial.warnings)
