"""Bring results into the project once the run has succeeded: named, styled, and in a group for the run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QMetaObject, QObject, pyqtSlot

from ..styles import RESULT_PROPERTY, Style
from .files import file_of, source_parts
from .run import Run

RUN_PROPERTY = "terrakrige/run"
RANK_PROPERTY = "terrakrige/rank"


@dataclass(frozen=True)
class Presentation:
    """How one result appears in the project."""

    title: str
    style: Style | None
    group: str
    run_id: str
    position: int
    """Among the rasters, or among the vector layers, which lie above them."""

    def dress(self, layer: QgsMapLayer) -> None:
        """Name and style a layer."""
        layer.setName(self.title)
        layer.setCustomProperty(RESULT_PROPERTY, True)
        if self.style is not None:
            self.style(layer)
        layer.triggerRepaint()

    def _group(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        for group in root.findGroups():
            if group.customProperty(RUN_PROPERTY) == self.run_id:
                return group
        names = (self.group if number == 1 else f"{self.group} ({number})" for number in count(1))
        group = root.insertGroup(0, next(name for name in names if root.findGroup(name) is None))
        group.setCustomProperty(RUN_PROPERTY, self.run_id)
        return group

    def place(self, layer: QgsMapLayer, project: QgsProject) -> None:
        """Move a layer of the project into the run's group."""
        root = project.layerTreeRoot()
        old, group = root.findLayer(layer.id()), self._group(root)
        rank = self.position if isinstance(layer, QgsVectorLayer) else 1000 + self.position
        above = sum(int(node.customProperty(RANK_PROPERTY) or 0) <= rank for node in group.children())
        new = group.insertLayer(above, layer)
        new.setCustomProperty(RANK_PROPERTY, rank)
        if old is not None:
            parent = old.parent()
            parent.removeChildNode(old)
            if parent.customProperty(RUN_PROPERTY) and not parent.children():
                parent.parent().removeChildNode(parent)


class _Loader(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, presentation: Presentation, project: QgsProject) -> None:
        super().__init__()
        self._presentation, self._project = presentation, project

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._presentation.dress(layer)
        if self._project.layerTreeRoot().findLayer(layer.id()) is not None:
            self._presentation.place(layer, self._project)


class _OnMainThread(QObject):
    """Calls a function at once on the main thread, and from any other as soon as the main one is free."""

    _waiting: ClassVar[set[_OnMainThread]] = set()

    def __init__(self, function: Callable[[], None]) -> None:
        super().__init__()
        self._function = function
        self._waiting.add(self)
        self.moveToThread(QCoreApplication.instance().thread())
        self.destroyed.connect(lambda: _OnMainThread._waiting.discard(self))
        QMetaObject.invokeMethod(self, "call")

    @pyqtSlot()
    def call(self) -> None:
        self.deleteLater()
        self._function()


def note_loaded(run: Run, name: str, destination: object) -> None:
    """Remember the project's layers that are read from the file which the output `name` will replace."""
    project, path = run.context.project(), Path(str(destination))
    if project is not None and path.is_absolute() and path.is_file():
        files = ((layer, file_of(layer)) for layer in project.mapLayers().values())
        own = [layer for layer, file in files if file and path.samefile(file)]
        run.loaded[name] = {layer.id(): source_parts(layer).get("layerName") for layer in own}


def _reopen(layer: QgsMapLayer) -> None:
    layer.dataProvider().reloadData()
    layer.setDataSource(layer.source(), layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
    layer.triggerRepaint()


def present(run: Run, name: str, source: str, title: str, style: Style | None) -> None:
    """Reload the layers of the output `name` that were open already. Failing those, load `source` if that is wanted."""
    value, project = run.value(name), run.context.project()
    is_wanted = isinstance(value, QgsProcessingOutputLayerDefinition) and value.destinationProject is not None
    position = [each.name() for each in run.algorithm.parameterDefinitions()].index(name)
    title = (value.destinationName if is_wanted else "") or title
    presentation = Presentation(title, style, run.group_name(), run.id, position)
    loaded, wanted_table = run.loaded.get(name, {}), source.partition("|layername=")[2]
    same = [identifier for identifier, table in loaded.items() if not wanted_table or table in (None, wanted_table)]

    def reload() -> None:
        for layer in filter(None, map(project.mapLayer, loaded)):
            _reopen(layer)
            if layer.id() in same and layer.isValid():
                own_name, is_ours = layer.name(), is_wanted or layer.customProperty(RESULT_PROPERTY)
                presentation.dress(layer)
                if is_ours:
                    presentation.place(layer, project)
                else:
                    layer.setName(own_name)
                    layer.removeCustomProperty(RESULT_PROPERTY)

    if loaded:
        _OnMainThread(reload)
    if is_wanted and not same:
        details = QgsProcessingContext.LayerDetails(title, value.destinationProject, name)
        loader = _Loader(presentation, value.destinationProject)
        details.setPostProcessor(loader)
        sip.transferto(loader, loader)  # Keeps the Python half alive until the context deletes the C++ half.
        run.context.addLayerToLoadOnCompletion(source, details)
