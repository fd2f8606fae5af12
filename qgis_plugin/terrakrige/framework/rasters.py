"""Raster inputs: by path where GDAL reads a file as QGIS does, and as a temporary GeoTIFF otherwise."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingParameterDefinition,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
)

from .. import compat
from ..binding import Json, RefusedError
from .files import existing_file, file_of
from .parameter import Parameter
from .places import crs_text
from .run import Run, is_temporary


def _write_out(run: Run, layer: QgsRasterLayer) -> str:
    provider = layer.dataProvider()
    if not (provider.xSize() and provider.ySize()):
        raise RefusedError(f'The raster "{layer.name()}" has no cell size. Save the part you need as a GeoTIFF first.')
    pipe, nuller = QgsRasterPipe(), QgsRasterNuller()
    nuller.setNoData(1, provider.userNoDataValues(1))
    pipe.set(provider.clone())
    pipe.insert(1, nuller)
    path = run.scratch("raster.tif")
    size = provider.xSize(), provider.ySize()
    if QgsRasterFileWriter(path).writeRaster(
        pipe, *size, provider.extent(), layer.crs(), run.context.transformContext()
    ):
        raise RefusedError(f'The raster "{layer.name()}" cannot be copied. Save it as a GeoTIFF first.')
    return path


def _describe(run: Run, layer: QgsRasterLayer) -> Json:
    """Return a raster as the library takes it."""
    original = file_of(layer)
    opened_from_path = run.context.temporaryLayerStore().mapLayer(layer.id()) is not None
    name = Path(original or layer.source()).stem if opened_from_path or not layer.name() else layer.name()
    path = existing_file(layer.source()) if layer.providerType() == "gdal" else None
    if path is None or layer.dataProvider().userNoDataValues(1):
        path = _write_out(run, layer)
        run.protect.extend(filter(None, [original]))
    return {"path": path, "name": name, "crs": crs_text(layer.crs()), "temporary": is_temporary(path)}


class Raster(Parameter):
    """A raster layer of any provider."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterLayer(self.name, self.label)

    def expectation(self) -> str:
        return "QGIS cannot open it as a raster layer. Check the path or the layer's name."

    def read(self, run: Run, value: Any) -> object:
        return self._described(run, [run.algorithm.parameterAsRasterLayer(*run.arguments(self.name))])[0]

    def _described(self, run: Run, layers: list[Any]) -> list[Json]:
        if not all(isinstance(layer, QgsRasterLayer) and layer.isValid() for layer in layers):
            raise RefusedError(f"{self.name} cannot be used. {self.expectation()}")
        return [_describe(run, layer) for layer in layers]


class Rasters(Raster):
    """Any number of raster layers."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMultipleLayers(self.name, self.label, compat.RASTERS)

    def read(self, run: Run, value: Any) -> object:
        return self._described(run, run.algorithm.parameterAsLayerList(*run.arguments(self.name)))
