"""The preview of the current model's map, and the full map."""

from __future__ import annotations

from pathlib import Path

from processing.gui.Postprocessing import handleAlgorithmResults
from processing.tools.dataobjects import createContext
from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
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
from ..framework.files import observations_of
from ..framework.presentation import RUN_PROPERTY
from ..framework.sources import file_of
from ..translation import tr
from .analysis import Analysis
from .steps import Step
from .trial import Trial
from .work import Execution, Work, Worker

PREVIEW_CELLS = 140
"""Along the longer side."""
MOST_SAMPLES_PREVIEWED_WHOLE = 3000
PREVIEW_NEIGHBOURS = 32


class Mapping(QObject):
    """Kriges the current model: coarsely after every change, and in full when asked."""

    previewed = pyqtSignal(object, list)
    """With the layers to show, top first, and the warnings."""
    mapped = pyqtSignal(list)
    """With the warnings."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._analysis = analysis
        self.grid: Json = {"CLIP": "samples"}
        """Krige's inputs beside the study and the model."""
        self.files: dict[str, str] = {"PREDICTION": "", "STD_ERROR": ""}
        """The rasters that are wanted. An empty path is a temporary file."""
        self._shown = ""
        """The id of the samples of the last map."""
        self._is_wanted = False
        self._previewing, self._kriging = self.workers = [Worker(self), Worker(self)]
        for worker in self.workers:
            worker.failed.connect(analysis.failed)
        analysis.model_changed.connect(self._model_changed)
        analysis.failed.connect(self._give_up)

    def _give_up(self) -> None:
        self._is_wanted = self._is_wanted and self._analysis.is_modelling

    def cancel(self) -> None:
        """Stop all work."""
        self._is_wanted = False
        for worker in self.workers:
            worker.cancel()

    def step(self, trial: Trial) -> Step:
        """Return the step that makes the full map."""
        return Step("krige", trial.inputs() | self.grid, tuple(self.files))

    def set_grid(self, grid: Json) -> None:
        """Change the cells that are mapped."""
        self.grid = grid
        self._preview()

    def _model_changed(self) -> None:
        self._preview()
        if self._is_wanted and self._analysis.trial is not None:
            self._krige(self._analysis.trial)

    def _samples(self, trial: Trial) -> QgsVectorLayer:
        field = self._analysis.summary["variables"][0]
        layer = QgsVectorLayer(observations_of(trial.study.path), tr("{field} samples").format(field=field))
        styles.OBSERVATIONS.on(self._analysis.summary["scale"])(layer)
        layer.setCustomProperty(styles.RESULT_PROPERTY, True)
        return layer

    def _preview(self) -> None:
        trial, summary = self._analysis.trial, self._analysis.summary
        if trial is None:
            self._previewing.cancel()
            self.previewed.emit([], [])
            return
        coarse = {"CELL_SIZE": max(self.grid.get("CELL_SIZE", 0), self._width() / PREVIEW_CELLS)}
        if summary["observations"] > MOST_SAMPLES_PREVIEWED_WHOLE:
            coarse["NEIGHBOURS"] = PREVIEW_NEIGHBOURS

        def show(work: Work) -> None:
            raster = QgsRasterLayer(work.answer["PREDICTION"], tr("Preview"))
            (styles.VALUES.on(scale) if (scale := work.answer["scale"]) else styles.SHARE)(raster)
            self.previewed.emit([self._samples(trial), raster], work.feedback.warnings)

        self._previewing.submit(Execution(Step("krige", trial.inputs() | self.grid | coarse, ("PREDICTION",))), show)

    def _width(self) -> float:
        """Return the longer side of the mapped area, in the study's units."""
        mask, trial = self.grid.get("MASK"), self._analysis.trial
        if mask is None or trial is None:
            return float(self._analysis.summary["width"])
        crs = QgsVectorLayer(observations_of(trial.study.path)).crs()
        extent = QgsProcessingUtils.combineLayerExtents([mask], crs, createContext())
        return float(max(extent.width(), extent.height()))

    def make(self) -> None:
        """Make the full map and load it, as soon as there is a model."""
        self._is_wanted = True
        if self._analysis.is_modelling:
            return
        if self._analysis.trial is None:
            self._analysis.resume()
        else:
            self._krige(self._analysis.trial)

    def _show_with(self, samples: QgsVectorLayer, group: QgsLayerTreeGroup) -> None:
        """Put the samples over the new map, and hide the last map, which would show around its edges."""
        project = QgsProject.instance()
        if (earlier := project.layerTreeRoot().findLayer(self._shown)) and earlier.parent().customProperty(
            RUN_PROPERTY
        ):
            earlier.parent().setItemVisibilityChecked(False)
            earlier.parent().setExpanded(False)
        node = QgsLayerTreeLayer(project.addMapLayer(samples, False))
        node.setExpanded(False)
        group.insertChildNode(0, node)
        self._shown = samples.id()

    def _krige(self, trial: Trial) -> None:
        self._is_wanted, project = False, QgsProject.instance()
        destinations = {
            name: QgsProcessingOutputLayerDefinition(path or QgsProcessing.TEMPORARY_OUTPUT, project)
            for name, path in self.files.items()
        }
        execution, samples = Execution(self.step(trial), **destinations), self._samples(trial)

        def load(_: Work) -> None:
            handleAlgorithmResults(
                execution.algorithm, execution.context, execution.feedback, parameters=execution.values
            )
            prediction = Path(execution.answer["PREDICTION"])
            for node in project.layerTreeRoot().findLayers():
                if node.layer() is not None and (file := file_of(node.layer())) and prediction.samefile(file):
                    self._show_with(samples, node.parent())
                    break
            self.mapped.emit(execution.feedback.warnings)

        self._kriging.submit(execution, load, tr("Kriging"))
