"""Bringing a run's results into the project, where the layers of an earlier run may be waiting for them."""

from __future__ import annotations

import uuid
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt import sip

from ..binding import RefusedError
from ..translation import tr
from .closed_layer import ClosedLayer, legends_kept
from .main_thread import OnMainThread
from .presentation import OUTPUT_PROPERTY, RUN_PROPERTY, Presentation, band_of
from .sources import RASTER_ENDINGS, file_of, source_parts

SECONDS_TO_RELEASE = 10
"""The main thread may be waiting for this run, and then never gets to it."""


@dataclass(frozen=True)
class _Loaded:
    """What a worker thread may know of a layer in the project."""

    id: str
    file: str | None
    table: str | None
    run: str | None
    output: str | None

    @classmethod
    def of(cls, layer: QgsMapLayer) -> _Loaded:
        marks = (layer.customProperty(key) or None for key in (RUN_PROPERTY, OUTPUT_PROPERTY))
        return cls(layer.id(), file_of(layer), source_parts(layer).get("layerName"), *marks)


class _Loader(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, presentation: Presentation, project: QgsProject) -> None:
        super().__init__()
        self._presentation, self._project = presentation, project

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._presentation.add(layer, self._project, self._presentation.views)


def load_results(context: QgsProcessingContext, but: Container[str] = ()) -> None:
    """Load a run's new layers, as a dialog of Processing would, but for those of some outputs."""
    for source, details in context.layersToLoadOnCompletion().items():
        if details.outputName in but:
            continue
        if (layer := QgsProcessingUtils.mapLayerFromString(source, context, True, details.layerTypeHint)) is not None:
            details.project.addMapLayer(context.temporaryLayerStore().takeMapLayer(layer), False)
            details.postProcessor().postProcessLayer(layer, context, context.feedback())


class Delivery:
    """A run that writes over the results of an earlier one redoes that: it takes over its group and its layers."""

    def __init__(self, redoes: str = "") -> None:
        self.run = redoes or uuid.uuid4().hex
        """The id of this run, or of the one that it redoes."""
        self.files: list[str] = []
        """The outputs that layers of the project have open."""
        self._project: QgsProject = None
        self._loaded: list[_Loaded] = []
        self._replaced: dict[str, list[_Loaded]] = {}
        self._closed: dict[str, ClosedLayer] = {}
        self._renewals: list[tuple[Presentation, str, list[_Loaded]]] = []
        self._has_succeeded = False

    def note(self, project: QgsProject | None, output: str, destination: object) -> None:
        """Find the layers that are read from the file which an output will replace."""
        if project is None or destination is None:
            return
        if self._project is None:
            self._project, self._loaded = project, [_Loaded.of(layer) for layer in project.mapLayers().values()]
        path = Path(str(destination))
        exists = path.is_absolute() and path.is_file()
        own = self._replaced[output] = [
            each for each in self._loaded if exists and each.file and path.samefile(each.file)
        ]
        for each in own:
            if (layer := project.mapLayer(each.id)).isEditable():
                text = tr(
                    '{output} would replace "{layer}", which is being edited. Stop editing, or choose another name.'
                )
                raise RefusedError(text.format(output=output, layer=layer.name()))
            if each.run and not self._earlier():
                self.run = each.run
        self.files += [str(path)] if own else []

    def _earlier(self) -> list[_Loaded]:
        return [each for each in self._loaded if each.run == self.run]

    def _all_replaced(self) -> set[str]:
        return {each.id for layers in self._replaced.values() for each in layers}

    def release(self) -> None:
        """Have the layers close the files that are about to be replaced."""

        def close() -> None:
            for layer in filter(None, map(self._project.mapLayer, self._all_replaced())):
                self._closed[layer.id()] = ClosedLayer(layer)

        if self.files:
            OnMainThread(close).done.wait(SECONDS_TO_RELEASE)

    def present(
        self, context: QgsProcessingContext, source: str, presentation: Presentation, project: QgsProject | None
    ) -> None:
        """Show an output by the layers that showed it before. Failing those, load it if there is a `project` for it."""
        self._has_succeeded, output, table = True, presentation.output, source.partition("|layername=")[2]
        layers = [each for each in self._replaced.get(output, []) if not table or each.table in (None, table)]
        if not layers and project is not None and Path(source.partition("|")[0]).is_file():
            others = self._all_replaced()
            layers = [each for each in self._earlier() if each.output == output and each.file and each.id not in others]
        if layers:
            self._renewals.append((presentation, source, [each for each in layers if each.run]))
        elif project is not None:
            hints = QgsProcessingUtils.LayerHint
            hint = hints.Raster if source.lower().endswith(RASTER_ENDINGS) else hints.Vector
            details = QgsProcessingContext.LayerDetails(presentation.views[0].title, project, output, hint)
            loader = _Loader(presentation, project)
            details.setPostProcessor(loader)
            sip.transferto(loader, loader)  # Keeps the Python half alive until the context deletes the C++ half.
            context.addLayerToLoadOnCompletion(source, details)

    def close(self) -> None:
        """Open the layers again, whether the run has succeeded or not."""
        if self.files or self._earlier():
            OnMainThread(self._finish)

    def _finish(self) -> None:
        with legends_kept(self._project):
            for identifier, closed in self._closed.items():
                if (layer := self._project.mapLayer(identifier)) is not None:
                    closed.open(layer)
            for renewal in self._renewals:
                self._renew(*renewal)
        current = self._all_replaced() | {each.id for *_, layers in self._renewals for each in layers}
        for each in self._earlier() if self._has_succeeded else []:
            if each.id not in current and (layer := self._project.mapLayer(each.id)) is not None:
                self._retire(layer)

    def _renew(self, presentation: Presentation, source: str, loaded: list[_Loaded]) -> None:
        layers = [layer for each in loaded if (layer := self._project.mapLayer(each.id)) is not None]
        if not layers:
            return
        for layer in layers:
            if layer.id() not in self._closed:
                ClosedLayer(layer).open(layer, source)
        by_band, shown = {view.band: view for view in presentation.views}, {band_of(layer) for layer in layers}
        if missing := [view for view in presentation.views if view.band not in shown]:
            presentation.add(type(layers[0])(source, "", layers[0].providerType()), self._project, missing)
        for layer in layers:
            if band_of(layer) not in by_band:
                self._project.removeMapLayer(layer)
            elif layer.isValid():
                presentation.dress(layer, by_band[band_of(layer)])
        presentation.follow(self._project)

    def _retire(self, layer: QgsMapLayer) -> None:
        """Keep a result that this run did not make from passing for one of its own."""
        layer.removeCustomProperty(RUN_PROPERTY)
        layer.setName(tr("{name} (earlier run)").format(name=layer.name()))
        if node := self._project.layerTreeRoot().findLayer(layer.id()):
            node.setItemVisibilityChecked(False)
