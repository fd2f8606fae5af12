"""Raster inputs: by name where GDAL reads them as QGIS does, and as a temporary GeoTIFF otherwise."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingParameterDefinition,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsRasterLayer,
)

from .. import compat
from ..binding import Json, RefusedError
from .files import existing_file, file_of, source_parts
from .parameter import Parameter
from .places import crs_text
from .raster_copy import RasterCopy
from .run import Run, is_temporary

NAMING_PARTS = {"path", "layerName", "vsiPrefix", "vsiSuffix"}
"""A data source with other parts has options or credentials that only QGIS knows how to apply."""


def _is_direct(layer: QgsRasterLayer) -> bool:
    """Tell whether GDAL sees what QGIS sees, given only the layer's source."""
    return (
        layer.providerType() == "gdal"
        and source_parts(layer).keys() <= NAMING_PARTS
        and not layer.dataProvider().userNoDataValues(1)
    )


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
        return [self._describe(run, layer) for layer in layers]

    def _describe(self, run: Run, layer: QgsRasterLayer) -> Json:
        """Return a raster as the library takes it."""
        original = file_of(layer)
        run.protect.extend(filter(None, [original]))
        opened_from_path = run.context.temporaryLayerStore().mapLayer(layer.id()) is not None
        name = Path(original or layer.source()).stem if opened_from_path or not layer.name() else layer.name()
        source = layer.source() if _is_direct(layer) else self._copy(run, RasterCopy(layer))
        file = existing_file(source)
        is_lasting = file is not None and not is_temporary(file)
        return {"path": file or source, "name": name, "crs": crs_text(layer.crs()), "temporary": not is_lasting}

    def _copy(self, run: Run, copy: RasterCopy) -> str:
        """Arrange for a copy of what the task reads, and return its path."""
        path = run.scratch("raster.tif")
        if self.group == "source":
            run.copies.append(lambda: copy.narrow_to_samples(run))
        run.copies.append(lambda: copy.write(run, path))
        return path


class Template(Raster):
    """A raster of which only the grid counts."""

    def _copy(self, run: Run, copy: RasterCopy) -> str:
        path = run.scratch("grid.vrt")
        copy.write_grid(path)
        return path


class Rasters(Raster):
    """Any number of raster layers."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMultipleLayers(self.name, self.label, compat.RASTERS)

    def read(self, run: Run, value: Any) -> object:
        return self._described(run, run.algorithm.parameterAsLayerList(*run.arguments(self.name)))
