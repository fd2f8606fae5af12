"""Having a layer let go of its file, without which Windows cannot replace that."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from qgis import utils
from qgis.core import QgsDataProvider, QgsMapLayer, QgsMapLayerStyle, QgsProject, QgsVectorLayer, QgsWkbTypes


@contextlib.contextmanager
def legends_kept(project: QgsProject) -> Iterator[None]:
    """Leave open legends open. QGIS closes a long one whenever it is renewed."""
    root = project.layerTreeRoot()
    were_open = [node.layerId() for node in root.findLayers() if node.isExpanded()]
    yield
    for node in filter(None, map(root.findLayer, were_open)):
        node.setExpanded(True)


class ClosedLayer:
    """Closes a layer's file, and keeps all that the layer needs to be as it was."""

    def __init__(self, layer: QgsMapLayer) -> None:
        self.source, self._provider, self._crs = layer.source(), layer.providerType(), layer.crs()
        self._is_crs_assigned = layer.isValid() and layer.crs() != layer.dataProvider().crs()
        self._style = QgsMapLayerStyle()
        self._style.readFromLayer(layer)
        for canvas in utils.iface.mapCanvases() if utils.iface else []:
            canvas.stopRendering()
        # To those who watch the layer, its data change once: when it is opened again.
        was_blocked = layer.blockSignals(True)
        if layer.isValid():
            layer.dataProvider().reloadData()  # Closes the connections that QGIS keeps for later.
        is_vector = isinstance(layer, QgsVectorLayer)  # OGR would log an empty source as an error.
        source, provider = (QgsWkbTypes.displayString(layer.wkbType()), "memory") if is_vector else ("", self._provider)
        layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())
        layer.blockSignals(was_blocked)

    def open(self, layer: QgsMapLayer, source: str | None = None) -> None:
        """Have the layer read its own source again, or another."""
        layer.setDataSource(source or self.source, layer.name(), self._provider, QgsDataProvider.ProviderOptions())
        if layer.isValid():
            self._style.writeToLayer(layer)
        if self._is_crs_assigned:
            layer.setCrs(self._crs)
        layer.triggerRepaint()
