"""Page 2: the kind of model."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QRadioButton, QWidget

from ...algorithms import shared
from ...algorithms.autokrige import AutoKrige
from ...algorithms.export import Export
from ...algorithms.fit import Fit
from ...algorithms.krige import Krige
from ...algorithms.specify import FAMILIES, TRANSFORMS, Specify
from ...binding import Json
from ...translation import tr
from .. import draft
from ..analysis import Analysis
from ..controls import ChoiceBox
from ..form import Column, Form
from ..plots.variogram import VariogramPlot
from ..widgets import Notes, given, over

FIRST_FAMILY = "exponential"
"""It goes with every anisotropy."""
BOUNDS = [each.name for each in shared.BOUNDS]


def _without(options: dict[str, str], *words: str) -> dict[str, str]:
    return {word: label for word, label in options.items() if word not in words}


class SpecifyPage(QWidget):
    """Every change replaces the current model by a fitted one."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self._analysis = analysis
        self.plot, self.notes = VariogramPlot(), Notes()
        column = Column(self, over(self.plot.scrolling(), self.notes))
        self.automatic, self.manual = QRadioButton(tr("Choose for me")), QRadioButton(tr("Choose myself"))
        column.rows.addRow(self.automatic)
        column.rows.addRow(self.manual)
        elsewhere = {each.name for each in (*Export.parameters, *Krige.parameters)}
        self._model = model = Form(column, Specify.parameters)
        self._choosing = Form(column, (each for each in AutoKrige.parameters if each.name not in elsewhere))
        self._fitting = Form(column, Fit.parameters)
        self.forms = [model, self._choosing, self._fitting]
        # Noise is no model by itself, and an indicator is not a map of the values.
        self.family = model.add("FAMILY", control=ChoiceBox(_without(FAMILIES, *draft.noise()), FIRST_FAMILY))
        self.transform = model.add("TRANSFORM", control=ChoiceBox(_without(TRANSFORMS, "indicator"), "none"))
        self.trend = model.add("TREND", tr("Trend"), ChoiceBox({"constant": "Constant"}, "constant"))
        self.anisotropy, self.per_zone = model.add("ANISOTROPY"), model.add("PER_ZONE")
        self.faults = model.add("FAULTS", tr("Stop at the faults"))
        self.faults.setToolTip(tr("Only elliptical kernels can, so another family gets such a part added to it."))
        self.z_family = model.add("Z_FAMILY", tr("In depth"))
        self.time_family = model.add("TIME_FAMILY", tr("In time"))
        self.site_effect = model.add("SITE_EFFECT")
        for name in BOUNDS:
            self._choosing.add(name)
        self.lag, self.cutoff = self._fitting.add("LAG"), self._fitting.add("CUTOFF")
        column.fold(tr("When it is chosen for you"))
        self._choosing.add_rest()
        column.fold(tr("More of a model of your own"))
        model.add_rest(*BOUNDS, "BASE_MODEL", "VARIABLES", "THRESHOLD")
        column.fold(tr("More of its fit"))
        self._fitting.add_rest("STUDY", "MODEL", "METHOD")

        model.show_rows("Z_FAMILY", "TIME_FAMILY", "SITE_EFFECT", when=False)
        model.edited.connect(self._follow)
        for signal in (model.changed, self.manual.clicked):
            signal.connect(lambda: analysis.set_choices(self.choices()))
        self.automatic.clicked.connect(lambda: analysis.set_choices(None))
        self._choosing.changed.connect(self._choosing_changed)
        self._fitting.changed.connect(lambda: analysis.set_fitting(analysis.method, self._fitting.entries()))
        self.plot.dragged.connect(analysis.drag)
        analysis.study_changed.connect(self._offer)
        analysis.model_changed.connect(self._show_choices)
        analysis.curves_changed.connect(self._show_curves)

    def state(self) -> Json:
        """Return what the project keeps of this page."""
        return given(choices=self._analysis.choices, choosing=self._choosing.state(), fitting=self._fitting.state())

    def restore(self, state: Json) -> None:
        """Return to a state, before there is a study."""
        self._model.reset({})
        self._choosing.restore(state.get("choosing", {}))
        self._fitting.restore(state.get("fitting", {}))
        self._analysis.choosing, self._analysis.fitting = self._choosing.entries(), self._fitting.entries()
        self._analysis.choices = state.get("choices")
        self._show_choices()

    def _offer(self) -> None:
        """Offer what the study allows."""
        source, summary = self._analysis.source, self._analysis.summary
        if not summary:
            self.plot.show_panels([], "")
            return
        trends = {"constant": tr("Constant"), "linear": tr("Linear"), "quadratic": tr("Quadratic")}
        trends |= {"zone": tr("A mean for each zone")} if summary["zones"] else {}
        covariables = {name: name for name in summary["covariables"] if not name.startswith("orientation")}
        trends |= {"learned": tr("Learned from the covariables"), **covariables} if covariables else {}
        has_z, has_time, is_dated = (summary["space"][key] for key in ("has_z", "has_time", "is_dated"))
        trends |= {"linear in z": tr("Linear in depth"), "quadratic in z": tr("Quadratic in depth")} if has_z else {}
        trends |= {"linear in time": tr("Linear in time")} if has_time else {}
        trends |= {"annual cycle": tr("Annual cycle")} if is_dated else {}
        for name, applies in (("Z_FAMILY", has_z), ("TIME_FAMILY", has_time), ("SITE_EFFECT", has_z or has_time)):
            self._model.show_rows(name, when=applies)
            self._model.fill({} if applies else {name: None})
        terms = self.trend.entry() or ""
        self.trend.offer(trends)
        if ", " in terms:  # Several terms come from an automatic choice.
            self._model.fill({"TREND": terms})
        for name, needed in (("PER_ZONE", "ZONES"), ("FAULTS", "FAULTS")):
            self._model.controls[name].setEnabled(needed in source)
            self._model.fill({} if needed in source else {name: None})
        if self.anisotropy.entry() == "local" and "ORIENTATION" not in source:
            self._model.fill({"ANISOTROPY": None})
        if self._analysis.choices is not None:
            self._analysis.choices = self.choices()

    def choices(self) -> Json:
        """Return Specify's inputs."""
        variables = self._analysis.summary.get("variables", [])
        bounds = {name: entry for name, entry in self._choosing.entries().items() if name in BOUNDS}
        several = {"VARIABLES": ", ".join(variables)} if len(variables) > 1 else {}
        return {"FAMILY": FIRST_FAMILY} | self._model.entries() | bounds | several

    def _follow(self, name: str) -> None:
        if name == "TRANSFORM":
            self._model.fill(dict.fromkeys(("SHIFT", "LAMBDA", "TRANSFORMS")))

    def _choosing_changed(self) -> None:
        self._analysis.choosing = self._choosing.entries()
        self._analysis.set_choices(None if self._analysis.choices is None else self.choices())

    def _show_choices(self) -> None:
        analysis = self._analysis
        (self.automatic if analysis.choices is None else self.manual).setChecked(True)
        local = self.anisotropy.model().item(self.anisotropy.findData("local"))
        local.setEnabled("ORIENTATION" in analysis.source or analysis.learned is not None)
        if analysis.trial is None:
            self.notes.show_notes([])
        if analysis.choices is not None:
            self._model.reset(analysis.choices)

    def _show_curves(self, curves: Json) -> None:
        analysis, trial = self._analysis, self._analysis.trial
        self.plot.show_panels(curves["panels"], analysis.summary["unit"])
        if trial is None:
            return
        facts = [f"{trial.origin}: {curves['description']}.", *filter(None, [curves["departure"]])]
        if analysis.choices is None:
            self._model.reset(draft.choices(curves["model"]))
        elif analysis.is_series:
            facts.append(tr("A series chooses a model for each of its maps. To use this one, map one of them alone."))
        self.notes.show_notes(facts, trial.warnings)
