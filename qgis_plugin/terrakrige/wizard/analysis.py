"""What the wizard is working on. Each change runs the steps that depend on it, and the pages follow the signals."""

from __future__ import annotations

import functools
import json
from pathlib import Path

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QMetaObject, QObject, QTimer, pyqtSignal

from .. import recent
from ..algorithms import shared
from ..binding import Json
from ..translation import tr
from .steps import Product, Step
from .trial import Trial
from .widgets import given
from .work import Execution, Query, Work, Worker

MILLISECONDS_TO_SETTLE = 150
"""Choosing a layer changes several boxes, which should start one export."""
GEOLOGY = ("ORIENTATION", "FAULTS", "ZONES", "ZONE_FIELD", "COVARIABLES", "SECONDARY", "VALUES")
"""Models that differ in these predict the same samples, and so can be compared."""


def _samples(source: Json) -> Json:
    return {name: value for name, value in source.items() if name not in GEOLOGY}


def _of_one_map(source: Json) -> Json:
    return {name: value for name, value in source.items() if name != "VALUES"}


class Analysis(QObject):
    """The study, the current model, and the models tried before it."""

    study_changed = pyqtSignal()
    model_changed = pyqtSignal()
    """The current trial is another one, or none."""
    curves_changed = pyqtSignal(object)
    validated = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.source: Json = {}
        """Export's inputs, and in VALUES any further fields to map."""
        self.choices: Json | None = None
        """Specify's inputs; None to have the model chosen."""
        self.choosing: Json = {}
        """What Automatic kriging is given beside the source."""
        self.fitting: Json = {}
        """What Fit is given beside the method."""
        self.awaited_edit: Json | None = None
        """A model from a saved project, which becomes the current one once its study is there."""
        self.learned: Product | None = None
        """The study with an orientation that was learned from its samples, if one was."""
        self.method = "reml"
        self.study: Product | None = None
        self.summary: Json = {}
        """The answer of `describe`, with Export's counts and warnings."""
        self.trial: Trial | None = None
        self.trials: list[Trial] = []
        self.steps, self._drawing, self._validating = self.workers = [Worker(self) for _ in range(3)]
        for worker in self.workers:
            worker.failed.connect(self.failed)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._export)
        self._is_paused = False
        self._watched: list[QMetaObject.Connection] = []
        QgsProject.instance().layerWillBeRemoved[str].connect(self._forget)

    @property
    def is_modelling(self) -> bool:
        """Whether a new model is on its way."""
        return bool(self._timer.isActive() or self.steps.busy)

    @property
    def has_samples(self) -> bool:
        """Whether there is enough to start on."""
        return "INPUT" in self.source and ("VALUE" in self.source or "VALUE_FROM_Z" in self.source)

    @property
    def has_z(self) -> bool:
        """Whether the samples have depths or elevations."""
        return "Z_FIELD" in self.source or "Z_FROM_GEOMETRY" in self.source

    @property
    def has_levels(self) -> bool:
        """Whether they have those, or times."""
        return self.has_z or "TIME_FIELD" in self.source

    @property
    def is_series(self) -> bool:
        """Whether several maps are wanted. The study and the models are then those of the first."""
        return "VALUES" in self.source or ("GROUP_FIELD" in self.source and "GROUP" not in self.source)

    @property
    def edited_model(self) -> Json | None:
        """The current model, if it was edited or opened."""
        is_edit = self.trial is not None and self.trial.is_edit
        return json.loads(self.trial.model_text()) if self.trial and is_edit else self.awaited_edit

    def cancel(self) -> None:
        """Stop all work, and keep what there is."""
        self._timer.stop()
        for worker in self.workers:
            worker.cancel()

    def pause(self) -> None:
        """Stop, and start nothing until `resume`."""
        self._is_paused = True
        self.cancel()

    def set_source(self, source: Json) -> None:
        """Start again from other data."""
        self.cancel()
        if _samples(source) != _samples(self.source) or "OUTSIDE" in source:
            self.trials = []
        self.source, self.summary = source, {}
        self.study = self.learned = self.trial = self.awaited_edit = None
        self._watch()
        if self.has_samples and not self._is_paused:
            self._timer.start(MILLISECONDS_TO_SETTLE)
        self.study_changed.emit()
        self.adopt(None)

    def _watch(self) -> None:
        """Export anew when a layer is edited, filtered or reloaded, so that no map is of old data."""
        for connection in self._watched:
            QObject.disconnect(connection)
        layers = Step("export", self.source, ()).layers()
        signals = [signal for layer in layers for signal in (layer.dataChanged, layer.crsChanged)]
        # A covariable is known by its layer's name.
        signals += [each.layerModified if isinstance(each, QgsVectorLayer) else each.nameChanged for each in layers]
        self._watched = [signal.connect(self._data_changed) for signal in signals]

    def _data_changed(self) -> None:
        self.trials = []
        self.set_source(self.source)

    def _forget(self, layer_id: str) -> None:
        """Drop the models that need a layer which is leaving the project."""
        kept = [each for each in self.trials if all(layer.id() != layer_id for layer in each.study.step.layers())]
        if kept != self.trials:
            self.trials = kept
            self.adopt(self.trial if self.trial in kept else None)

    def _export(self) -> None:
        step = Step("export", _of_one_map(self.source), ("OUTPUT",))

        def exported(export: Work) -> None:
            study = Product(step, "OUTPUT", export.answer["OUTPUT"])

            def described(work: Work) -> None:
                self.study = study
                self.summary = work.answer | export.answer | {"warnings": export.feedback.warnings}
                self.study_changed.emit()
                self.set_choices(self.choices)

            self.steps.submit(Query("describe", study=study.path), described, tr("Exporting"))

        self.steps.submit(Execution(step), exported, tr("Exporting"))

    def resume(self) -> None:
        """Take up work that was paused, cancelled or failed."""
        self._is_paused = False
        if self.study is None:
            edit = self.awaited_edit
            self.set_source(self.source)
            self.awaited_edit = edit
        elif self.trial is None:
            self.set_choices(self.choices)

    def set_choices(self, choices: Json | None) -> None:
        """Replace the current model by one that is specified so and then fitted."""
        self.choices = choices
        if self.study is None:
            return
        self.steps.cancel()
        if choices is None:
            self._choose()
        else:
            self._specify(
                choices, self.learned if self.learned and choices.get("ANISOTROPY") == "local" else self.study
            )
        if self.trial is None or self.steps.busy:
            self.adopt(None)

    def _specify(self, choices: Json, study: Product, base: Product | None = None) -> None:
        """Only kernels stop at faults, so any other family is specified first, and gets a part of them added."""
        is_nested = "FAULTS" in choices and choices.get("FAMILY") != "elliptical"
        inputs = {name: value for name, value in choices.items() if name != "FAULTS" or not is_nested}
        if base is not None:
            inputs = given(BASE_MODEL=base, FAMILY="elliptical", FAULTS=True, PER_ZONE=choices.get("PER_ZONE"))
        step = Step("specify", inputs, ("OUTPUT",))

        def specified(work: Work) -> None:
            model = Product(step, "OUTPUT", work.answer["OUTPUT"])
            if is_nested and base is None:
                self._specify(choices, study, model)
                return
            start = Trial(study, model, "", choices)
            self._drawing.submit(self._curves(start), lambda drawn: self.curves_changed.emit(drawn.answer))
            self._fit(start)

        self.steps.submit(Execution(step), specified, tr("Fitting"))

    def _choose(self) -> None:
        outputs = ("PREDICTION", "STUDY_OUTPUT", "MODEL_OUTPUT", "REPORT")
        step = Step("autokrige", _of_one_map(self.source) | self.choosing | {"CLIP": "samples"}, outputs)
        for earlier in self.trials:
            if earlier.study.step.inputs == step.inputs and not earlier.is_edit:
                self.adopt(earlier)
                return

        def chosen(work: Work) -> None:
            study, model = (Product(step, name, work.answer[name]) for name in ("STUDY_OUTPUT", "MODEL_OUTPUT"))
            self._adopt_result(Trial(study, model, tr("Automatic")), work)

        self.steps.submit(Execution(step), chosen, tr("Choosing a model"))

    def set_fitting(self, method: str, fitting: Json) -> None:
        """Change the method or its settings. A model that was specified is fitted anew."""
        self.method, self.fitting = method, fitting
        if self.choices is not None and (self.trial is None or not self.trial.is_edit):
            self.set_choices(self.choices)
        elif self.trial is not None:
            self._draw(self.trial)

    def fit(self) -> None:
        """Estimate the current model's free numbers, starting from their present values."""
        if self.trial is not None and self.trial.curves is not None:
            self._fit(Trial(self.trial.study, self.trial.curves["model"], "", self.trial.choices, is_edit=True))

    def _fit(self, start: Trial) -> None:
        step = Step("fit", start.inputs() | {"METHOD": self.method} | self.fitting, ("OUTPUT", "REPORT"))

        def fitted(work: Work) -> None:
            model = Product(step, "OUTPUT", work.answer["OUTPUT"])
            origin = tr("Refitted") if start.is_edit else tr("Fitted")
            self._adopt_result(Trial(start.study, model, origin, start.choices, start.is_edit), work)

        self.steps.submit(Execution(step), fitted, tr("Fitting"))

    def _adopt_result(self, trial: Trial, work: Work) -> None:
        trial.report = work.answer["REPORT"]
        trial.warnings = [text for text in work.feedback.warnings if text not in self.summary["warnings"]]
        self.adopt(trial)

    def _curves(self, trial: Trial, **extra: object) -> Query:
        classes = {each.key: self.fitting[each.name] for each in shared.CLASSES if each.name in self.fitting}
        return Query("curves", **trial.keys(), classes=classes, **extra)

    def _adopt_edit(self, base: Trial, work: Work) -> None:
        origin = tr("Edited")
        self.steps.cancel()
        # A run of edits is one entry in the list.
        if base.origin == origin and base in self.trials:
            self.trials.remove(base)
        self.adopt(Trial(base.study, work.answer["model"], origin, base.choices, True, warnings=work.feedback.warnings))

    def edit(self, model: Json) -> None:
        """Make a changed copy of the current model the current one, if the library finds it valid."""
        if self.trial is not None:
            query = self._curves(Trial(self.trial.study, model, ""))
            self._drawing.submit(query, functools.partial(self._adopt_edit, self.trial))

    def drag(self, drag: Json, is_dropped: bool) -> None:
        """Show the current model with its curve pulled, and once it is dropped, keep that."""
        if self.trial is None:
            return
        query = self._curves(self.trial, drag=drag)
        if is_dropped:
            self._drawing.submit(query, functools.partial(self._adopt_edit, self.trial))
        else:
            self._drawing.follow(query, lambda work: self.curves_changed.emit(work.answer))

    def add_component(self, component: Json) -> None:
        """Nest another component, which is given by the keys of `specify`."""
        if self.trial is not None and self.trial.curves is not None:
            query = Query("specify", **component, nugget=False, base_model=self.trial.curves["model"])
            self._drawing.submit(query, lambda work: self.edit(work.answer["model"]))

    def open_model(self, path: str) -> None:
        """Make a model file the current model."""
        if self.study is not None:
            study = self.trial.study if self.trial else self.study

            def opened(work: Work) -> None:
                content = work.answer["model"] | given(posterior=work.answer["posterior"])
                self.steps.cancel()
                self.adopt(Trial(study, content, Path(path).name, self.choices, True, warnings=work.feedback.warnings))

            self._drawing.submit(Query("curves", study=study.path, model=path), opened)

    def save_model(self, path: str) -> None:
        """Write the current model to a file, which the next dialog will offer."""
        trial = self.trial
        if trial is None:
            return
        try:
            Path(path).write_text(trial.model_text(), encoding="utf-8")
        except OSError as error:
            self.failed.emit(tr("The model cannot be saved ({cause}). Choose another folder.").format(cause=error))
        else:
            recent.remember("model", path, self.summary["variables"][0])

    def adopt(self, trial: Trial | None) -> None:
        """Make a trial the current one."""
        if trial is not None and self.awaited_edit is not None:
            trial, self.awaited_edit = Trial(trial.study, self.awaited_edit, tr("Edited"), trial.choices, True), None
        self.trial = trial
        self._validating.cancel()
        if trial is not None:
            self.choices = trial.choices
            if trial not in self.trials:
                self.trials.append(trial)
            self._draw(trial)
        self.model_changed.emit()

    def _draw(self, trial: Trial) -> None:
        def drawn(work: Work) -> None:
            trial.curves = work.answer
            if trial is self.trial:
                if "orientation" in work.answer["covariables"] and "ORIENTATION" not in self.source:
                    self.learned = trial.study
                self.curves_changed.emit(work.answer)
                self._validate(trial)

        self._drawing.submit(self._curves(trial, map=True), drawn)

    def _validate(self, trial: Trial) -> None:
        def validated(work: Work) -> None:
            trial.validation = work.answer
            self.validated.emit()

        if trial.validation is None:
            self._validating.submit(Query("crossvalidate", **trial.keys()), validated, tr("Cross-validating"))
