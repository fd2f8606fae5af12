"""The pages of the jobs that choose all their models themselves: horizons, and classes."""

from __future__ import annotations

import json
from pathlib import Path
from typing import ClassVar

from qgis.core import QgsProcessing, QgsProcessingOutputLayerDefinition, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ... import compat, guesses
from ...algorithms.classify import Classify
from ...algorithms.horizons import Horizons
from ...binding import Json
from ...framework.algorithm import Algorithm
from ...framework.delivery import load_results
from ...framework.outputs import Output
from ...framework.places import projected_crs
from ...translation import tr
from ..controls import FlagBox
from ..form import Column, Form
from ..map_files import MapFiles
from ..steps import Step
from ..widgets import Notes, given, name_box
from ..work import Execution, Work, Worker

OF_A_TABLE = ("X_FIELD", "Y_FIELD", "SOURCE_CRS")
GEOLOGY = ("FAULTS", "ZONES", "ZONE_FIELD", "ORIENTATION", "COVARIABLES")
SUBJECT = ("VALUE", "VALUES", "FILTER", "GROUP_FIELD")
"""With the points, these tell one map from another."""
MOST_NAMES = 64


class JobPage(QWidget):
    """All the inputs of one algorithm. Make Map runs it while this page is shown."""

    mapped = pyqtSignal(list, list)
    """With the facts and the warnings."""

    algorithm: ClassVar[type[Algorithm]]
    first: ClassVar[tuple[str, ...]]
    """The inputs that are in view from the start, after the points."""
    outputs: ClassVar[dict[str, str]]
    """Each with its key among the map's files."""

    def __init__(self) -> None:
        super().__init__()
        self.notes, self.files, self.worker = Notes(), MapFiles(self), Worker(self)
        self.reports: dict[str, str] = {}
        column = Column(self, self.notes)
        self.form = form = Form(column, self.algorithm.parameters)
        self.forms = [form]
        self.points = form.add("INPUT")
        for name in (*OF_A_TABLE, *self.first, "CELL_SIZE", "MASK"):
            form.add(name)
        self.clip = form.add("CLIP", tr("Clip to the samples"), FlagBox(True))
        self.name = name_box(self.files)
        column.rows.addRow(tr("Save as"), self.name)
        column.fold(tr("Geology"))
        for each in self.algorithm.parameters:
            if each.name in GEOLOGY or each.name.startswith("DIP"):
                form.add(each.name)
        column.fold(tr("More"))
        form.add_rest("PREFERRED_CRS")
        form.edited.connect(self._follow)
        form.changed.connect(self._changed)
        self.mapped.connect(self.notes.show_notes)

    def guessed(self, layer: QgsVectorLayer) -> Json:
        """Return the likeliest of its own fields."""
        raise NotImplementedError

    def facts(self, answer: Json) -> list[str]:
        """Say what a run has found."""
        raise NotImplementedError

    def start_from(self, source: Json) -> None:
        """Take the points and the geology of page 1, unless points have been chosen here."""
        if self.points.currentLayer() is None and (points := source.get("INPUT") or guesses.samples()) is not None:
            self.form.fill({"INPUT": points})
            self._follow("INPUT")
            self.form.fill({name: source[name] for name in (*OF_A_TABLE, *GEOLOGY) if name in source})
        self._changed()

    def state(self) -> Json:
        """Return what the project keeps of this page."""
        return {"form": self.form.state(), "files": self.files.state()}

    def restore(self, state: Json) -> None:
        """Return to a state."""
        self.worker.cancel()
        self.form.restore(state.get("form", {}))
        self.files.restore(state.get("files", {}))
        self.notes.show_notes(map(tr, self.algorithm.paragraphs()))
        self._changed()

    def _follow(self, name: str) -> None:
        if name == "INPUT" and (layer := self.points.currentLayer()) is not None:
            roles = guesses.roles(layer)
            self.form.fill(
                {role: roles.get(role) for role in ("X_FIELD", "Y_FIELD", "NAME_FIELD")} | self.guessed(layer)
            )
        elif name == "MASK":  # It says which ground is wanted.
            self.form.fill({"CLIP": self.form.controls["MASK"].entry() is None})

    def _changed(self) -> None:
        points = self.points.currentLayer()
        self.form.show_rows(*OF_A_TABLE, when=points is not None and not points.isSpatial())
        self.files.follow(self._subject(), self.form.entries().get("VALUE", self.algorithm.task))

    def _subject(self) -> str:
        entries = self.form.entries()
        return json.dumps([entries["INPUT"].id() if "INPUT" in entries else None, *map(entries.get, SUBJECT)])

    def step(self) -> Step:
        """Return the run that the entries stand for."""
        points, project = self.points.currentLayer(), QgsProject.instance()
        is_elsewhere = points is not None and (not points.isSpatial() or points.crs() != project.crs())
        inputs = self.form.entries() | {"CLIP": "samples" if self.clip.isChecked() else "none"}
        inputs |= given(PREFERRED_CRS=projected_crs(project) if is_elsewhere else None)
        return Step(self.algorithm.task, inputs, tuple(self.outputs))

    def in_the_way(self) -> list[Path]:
        """Return the files that `make` would replace, though they are not this same map's."""
        return self.files.foreign(self._subject(), self.outputs.values())

    def make(self) -> None:
        """Run the algorithm, and load its results."""
        name, subject, paths = self.files.name, self._subject(), self.files.paths(self.outputs.values())
        files = {output: str(paths.get(key, QgsProcessing.TEMPORARY_OUTPUT)) for output, key in self.outputs.items()}
        layers = (each.name for each in self.algorithm.parameters if isinstance(each, Output) and each.style)
        values = files | {
            output: QgsProcessingOutputLayerDefinition(files[output], QgsProject.instance()) for output in layers
        }

        def load(work: Work) -> None:
            if name:
                self.files.record(name, subject, paths)
            load_results(work.context)
            self.reports = {tr("Map"): work.answer["REPORT"]}
            self.mapped.emit([tr("The map is in the project."), *self.facts(work.answer)], work.feedback.warnings)

        self.worker.submit(Execution(self.step(), None, **values), load, tr(self.algorithm.title))


def _fields_of_names(layer: QgsVectorLayer) -> list[str]:
    """Return the text fields that hold a few names, each many times. Those with the fewest come first."""
    texts = {
        field.name(): layer.uniqueValues(index, MOST_NAMES + 1)
        for index, field in enumerate(layer.fields())
        if compat.is_text(field)
    }
    counts = {field: len(names) for field, names in texts.items() if any(str(name)[:1].isalpha() for name in names)}
    most = min(MOST_NAMES, layer.featureCount() / 3)
    return sorted((name for name, count in counts.items() if 1 < count <= most), key=counts.__getitem__)


class HorizonsPage(JobPage):
    """Stacked horizons."""

    algorithm = Horizons
    first = ("VALUES", "VALUE", "GROUP_FIELD", "Z_IS_DEPTH", "BOTTOM_FIELD", "SURFACE")
    outputs: ClassVar = {
        "PREDICTION": "PREDICTION",
        "THICKNESS": "THICKNESS",
        "VARIANCE": "VARIANCE",
        "CONTOURS": "CONTOURS",
        "PICKS_OUTPUT": "picks.gpkg",
        "REPORT": "REPORT",
    }

    def guessed(self, layer: QgsVectorLayer) -> Json:
        """Return the fields of a table with a row for each pick, if it looks like one."""
        names = _fields_of_names(layer)
        return {"GROUP_FIELD": names[0], "VALUE": guesses.roles(layer).get("VALUE")} if names else {}

    def _follow(self, name: str) -> None:
        super()._follow(name)
        if name in ("VALUES", "GROUP_FIELD") and name in self.form.entries():
            self.form.fill(dict.fromkeys(("VALUE", "GROUP_FIELD") if name == "VALUES" else ("VALUES",)))

    def facts(self, answer: Json) -> list[str]:
        """Give the order, and the volumes."""
        order = tr("From the top: {names}.").format(names=", ".join(each["name"] for each in answer["groups"]))
        facts, text = [order], tr("The volume of {} is {:,.15g} ({:,.15g} to {:,.15g}).")
        for unit in (unit for unit in answer["units"] if unit["volume"] is not None):
            volumes = (float(f"{unit[key]:.3g}") for key in ("volume", "volume_lower", "volume_upper"))
            facts.append(text.format(unit["name"], *volumes))
        return facts


class ClassesPage(JobPage):
    """A map of classes."""

    algorithm = Classify
    first = ("VALUE", "Z_FIELD", "Z_IS_DEPTH")
    outputs: ClassVar = {
        "CLASS": "PREDICTION",
        "ENTROPY": "ENTROPY",
        "PROBABILITIES": "PROBABILITIES",
        "SAMPLES_OUTPUT": "SAMPLES_OUTPUT",
        "REPORT": "REPORT",
    }

    def guessed(self, layer: QgsVectorLayer) -> Json:
        """Return the first field that holds a few names."""
        return {"VALUE": next(iter(_fields_of_names(layer)), None)}

    def facts(self, answer: Json) -> list[str]:
        """Say how often it is right."""
        text = tr("Of the samples that were left out, {share:.0f} % were of their likeliest of the {count} classes.")
        return [text.format(share=100 * answer["accuracy"], count=len(answer["classes"]))]
