"""The preview of the current model's map, and the full map."""

from __future__ import annotations

import json
from pathlib import Path

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from .. import styles
from ..binding import Json
from ..framework.delivery import load_results
from ..framework.files import observations_of
from ..framework.presentation import RUN_PROPERTY, group_of
from ..framework.sources import file_of
from ..translation import tr
from .analysis import Analysis
from .deliverables import Deliverable, needs_one_model
from .kept_map import KeptMap
from .map_files import MapFiles
from .steps import Step, shortened
from .trial import Trial
from .widgets import given
from .work import Execution, Query, Work, Worker, project_context

PREVIEW_CELLS, PREVIEW_CUBE_CELLS = 140, 50
"""Along the longer side, without and with levels or times."""
MOST_SAMPLES_PREVIEWED_WHOLE = 3000
PREVIEW_NEIGHBOURS = 32
NOT_PREVIEWED = ("EXTENT", "TEMPLATE", "SCHEDULER", "BLOCK", "CONTOUR_LEVELS")
SUBJECT = ("VALUE", "VALUES", "FILTER", "GROUP_FIELD", "GROUP")
"""With the points, these tell one map from another."""


class Mapping(QObject):
    """Kriges the current model: coarsely after every change, and in full when asked."""

    previewed = pyqtSignal(object, list, list)
    """With the layers to show, top first, the facts and the warnings."""
    mapped = pyqtSignal(list, list)
    """With the facts and the warnings."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._analysis = analysis
        self.grid: Json = {}
        """Krige's inputs beside the study and the model."""
        self.rasters: tuple[str, ...] = ()
        """The outputs that the user asks for."""
        self.files = MapFiles(self)
        self.deliverables: list[Deliverable] = []
        self.reports: dict[str, str] = {}
        """Those of the last map and its deliverables, by their titles."""
        self._shown: list[str] = []
        """The ids of their runs."""
        self._last_run = self._unnamed = self._wanted = ""
        """The id of the last map's run, its subject if its files are temporary, and the subject of the next map."""
        self._is_skewed = False
        self._previewing, self._kriging = self.workers = [Worker(self), Worker(self)]
        for worker in self.workers:
            worker.failed.connect(analysis.failed)
        analysis.study_changed.connect(self._follow_subject)
        analysis.model_changed.connect(self._model_changed)
        analysis.failed.connect(self._give_up)
        self.files.changed.connect(self._name_changed)

    def _give_up(self) -> None:
        self._wanted = self._wanted if self._analysis.is_modelling else ""

    def _name_changed(self) -> None:
        """A map that is still awaited was not cleared to replace the files of this name."""
        self._wanted = "" if self.in_the_way() else self._wanted

    def cancel(self) -> None:
        """Stop all work."""
        self._wanted = ""
        for worker in self.workers:
            worker.cancel()

    def _subject(self) -> str:
        source = self._analysis.source
        points = [source["INPUT"].id(), source["INPUT"].subsetString()] if "INPUT" in source else []
        return json.dumps([*points, *map(source.get, SUBJECT), self.grid.get("VARIABLE")])

    def _follow_subject(self) -> None:
        if self._analysis.has_samples:
            source = self._analysis.source
            self.files.follow(self._subject(), " ".join(filter(None, map(source.get, ("VALUE", "GROUP")))))

    def _step(self, rasters: tuple[str, ...]) -> Step | None:
        """Return the step that makes the full map, once it is known."""
        analysis, rasters = self._analysis, tuple(dict.fromkeys(rasters))
        if not analysis.is_series:
            return Step("krige", analysis.trial.inputs() | self.grid, rasters) if analysis.trial else None
        inputs = analysis.source | analysis.choosing | self.grid
        if "VALUES" in inputs:
            inputs["VALUES"] = [inputs.pop("VALUE"), *inputs["VALUES"]]
        return Step("autokrigeseries", inputs, rasters)

    def replayed(self) -> Step | None:
        """Return the last of the steps that make the same map elsewhere."""
        step = self._step((*self.rasters, "MEDIAN") if self._is_skewed else self.rasters)
        return shortened(step) if step is not None and step.task == "krige" else step

    def set_grid(self, grid: Json) -> None:
        """Change the cells that are mapped."""
        self.grid = grid
        self._follow_subject()
        self._preview()

    def _model_changed(self) -> None:
        self._preview()
        if self._wanted == self._subject():
            self._krige()

    def _preview(self) -> None:
        trial, summary = self._analysis.trial, self._analysis.summary
        if trial is None:
            self._previewing.cancel()
            self.previewed.emit([], [], [])
            return
        grid = {name: value for name, value in self.grid.items() if name not in NOT_PREVIEWED}
        has_levels = self._analysis.has_levels
        if not isinstance(size := grid.get("CELL_SIZE", 0), str) and size >= 0:  # Krige refuses any other.
            grid["CELL_SIZE"] = max(size, self._width(trial) / (PREVIEW_CUBE_CELLS if has_levels else PREVIEW_CELLS))
        # The nearest few would all lie in one hole.
        if summary["observations"] > MOST_SAMPLES_PREVIEWED_WHOLE and not has_levels:
            grid.setdefault("NEIGHBOURS", PREVIEW_NEIGHBOURS)

        def show(work: Work) -> None:
            self._is_skewed = work.answer["is_skewed"]
            raster = QgsRasterLayer(work.answer["MEDIAN" if self._is_skewed else "PREDICTION"], tr("Preview"))
            samples = QgsVectorLayer(observations_of(trial.study.path))
            (styles.VALUES.on(scale) if (scale := work.answer["scale"]) else styles.SHARE)(raster)
            styles.OBSERVATIONS.on(scale)(samples)
            facts = [tr("This preview has coarse cells. Make Map computes the full map, and adds it to the project.")]
            facts += [tr("It shows the median, from which the mean differs much.")] if self._is_skewed else []
            for band in work.answer["groups"][:1]:
                samples.setSubsetString(band["samples"])
                text = tr("It is of {name}, the first of {count} bands.")
                facts.append(text.format(name=band["name"], count=len(work.answer["groups"])))
            self.previewed.emit([samples, raster], facts, work.feedback.warnings)

        self._previewing.submit(Execution(Step("krige", trial.inputs() | grid, ("PREDICTION", "MEDIAN"))), show)

    def _width(self, trial: Trial) -> float:
        """Return the longer side of the mapped area, in the study's units."""
        if "MASK" not in self.grid:
            return float(self._analysis.summary["width"])
        crs = QgsVectorLayer(observations_of(trial.study.path)).crs()
        extent = QgsProcessingUtils.combineLayerExtents([self.grid["MASK"]], crs, project_context())
        return float(max(extent.width(), extent.height()))

    def _layers(self) -> tuple[str, ...]:
        """Return the outputs that may be loaded. Only the run tells whether the median is needed."""
        return *self.rasters, "MEDIAN", "SAMPLES_OUTPUT" if self._analysis.is_series else "STUDY_OUTPUT"

    def _outputs(self) -> tuple[str, ...]:
        return *self._layers(), "REPORT", *(() if self._analysis.is_series else ("MODEL_OUTPUT",))

    def in_the_way(self) -> list[Path]:
        """Return the files that `make` would replace, though they are not this same map's."""
        endings = (ending for each in self._possible() for ending in each.endings().values())
        return self.files.foreign(self._subject(), (*self._outputs(), *endings))

    def _possible(self) -> list[Deliverable]:
        return [
            each for each in self.deliverables if not (self._analysis.is_series and needs_one_model(each.algorithm))
        ]

    def make(self) -> None:
        """Make the full map and load it, as soon as there is a model."""
        self._wanted = self._subject()
        if self._analysis.is_series or (self._analysis.trial is not None and not self._analysis.is_modelling):
            self._krige()
        elif not self._analysis.is_modelling:
            self._analysis.resume()

    def _krige(self) -> None:
        if self._analysis.is_series and self._analysis.has_levels:
            text = tr("A series works on one surface. With Z_FIELD or TIME_FIELD, choose one GROUP and no VALUES.")
            self._analysis.failed.emit(text)
            return
        step, trial, name = self._step(()), self._analysis.trial, self.files.name
        if step is None:
            return
        subject, self._wanted, is_single = self._wanted, "", step.task == "krige"
        files = dict.fromkeys(self._outputs(), QgsProcessing.TEMPORARY_OUTPUT)
        files |= {output: str(path) for output, path in self.files.paths(files).items()}
        project = QgsProject.instance()
        values = files | {
            output: QgsProcessingOutputLayerDefinition(files[output], project) for output in self._layers()
        }
        # A map that gets its first name moves from its temporary files into the named ones.
        redoes = self._last_run if name and self._unnamed == subject else ""
        waiting = self._possible()
        paths = {end: str(path) for each in waiting for end, path in self.files.paths(each.endings().values()).items()}

        def load(work: Work) -> None:
            if name:
                self.files.record(name, subject, [*files, *paths])
            self._unnamed = "" if name else subject
            of_map = step.inputs | given(AREAS=step.inputs.get("MASK"), RASTERS=[work.answer["PREDICTION"]])
            self._deliver(waiting, of_map, paths, self._load(work, name), work.feedback.warnings)

        def start() -> None:
            texts = {}
            if is_single and trial is not None:
                report = Path(trial.report).read_text(encoding="utf-8") if trial.report else ""
                texts = {"MODEL_OUTPUT_TEXT": trial.model_text(), "REPORT_TEXT": report}
            execution = Execution(step, KeptMap if is_single else None, **values, **texts)
            execution.algorithm.redoes = redoes
            self._kriging.submit(execution, load, tr("Kriging"))

        if is_single and trial is not None and trial.report is None:
            report = QgsProcessingUtils.generateTempFilename("report.html")

            def validated(_: Work) -> None:
                trial.report = report
                start()

            self._kriging.submit(
                Query("crossvalidate", **trial.keys(), report=report), validated, tr("Cross-validating")
            )
        else:
            start()

    def _show(self, path: str) -> str:
        """Make the group that holds a file visible, and return the id of its run."""
        project = QgsProject.instance()
        layers = (each for each in project.mapLayers().values() if Path(file_of(each) or "") == Path(path))
        run = next((str(each.customProperty(RUN_PROPERTY)) for each in layers if each.customProperty(RUN_PROPERTY)), "")
        if run and (group := group_of(project, run)) is not None:
            group.setItemVisibilityChecked(True)
            group.setExpanded(True)
            self._shown.append(run)
        return run

    def _load(self, work: Work, name: Path | None) -> list[str]:
        """Load the new layers, and return the facts. The last map is hidden, since it would show around the edges."""
        is_skewed = work.answer["is_skewed"]
        load_results(work.context, but=() if is_skewed or "MEDIAN" in self.rasters else ("MEDIAN",))
        while self._shown:
            if (group := group_of(QgsProject.instance(), self._shown.pop())) is not None:
                group.setItemVisibilityChecked(False)
                group.setExpanded(False)
        self._last_run, self.reports = self._show(work.answer["PREDICTION"]), {tr("Map"): work.answer["REPORT"]}
        facts = [tr("The map is in the project.")]
        facts += [tr("The median lies over the mean, from which it differs much.")] if is_skewed else []
        return [*facts, tr("Its files are beside {name}.").format(name=name.name)] if name else facts

    def _deliver(
        self, waiting: list[Deliverable], of_map: Json, paths: dict[str, str], facts: list[str], warnings: list[str]
    ) -> None:
        """Tell of what there is, and make the next deliverable."""
        self.mapped.emit(facts, warnings)
        if not waiting:
            return
        title = tr(waiting[0].algorithm.title)

        def load(work: Work) -> None:
            load_results(work.context)
            self._show(work.answer["OUTPUT"])
            self.reports[title] = work.answer["REPORT"]
            self._deliver(waiting[1:], of_map, paths, facts, [*warnings, *work.feedback.warnings])

        self._kriging.submit(waiting[0].execution(of_map, paths), load, title)
