"""Raster inputs: by name where GDAL reads them as QGIS does, and as a temporary GeoTIFF otherwise."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from .. import compat
from ..binding import Json, RefusedError
from .parameter import Parameter
from .places import crs_text
from .raster_copy import RasterCopy
from .run import Run
from .sources import existing_file, file_of, is_temporary, source_parts

VARIABLE = re.compile(r'(NETCDF|HDF5):"?(?P<path>.+?)"?:/*(?P<name>[^:"]+)', re.IGNORECASE)
"""How GDAL names one variable of a file."""
NAMING_PARTS = {"path", "layerName", "vsiPrefix", "vsiSuffix"}
"""A data source with other parts has options or credentials that only QGIS knows how to apply."""


def _is_direct(layer: QgsRasterLayer) -> bool:
    """Tell whether GDAL sees what QGIS sees, given only the layer's source."""
    return (
        layer.providerType() == "gdal"
        and source_parts(layer).keys() <= NAMING_PARTS
        and not any(layer.dataProvider().userNoDataValues(band + 1) for band in range(layer.bandCount()))
    )


def _opened(source: str, context: QgsProcessingContext) -> QgsRasterLayer | None:
    """Return the raster layer that a path, a data source or a layer's name stands for."""
    layer = QgsProcessingUtils.mapLayerFromString(source, context, True, QgsProcessingUtils.LayerHint.Raster)
    if layer is None and (variable := VARIABLE.fullmatch(source)) and existing_file(variable["path"]):
        layer = context.temporaryLayerStore().addMapLayer(QgsRasterLayer(source, variable["name"], "gdal"))
    return layer if layer is not None and layer.isValid() else None


def _variables(value: object) -> dict[str, str]:
    """Return the data source of each raster in a file, by its name."""
    path = existing_file(value)
    found = QgsProviderRegistry.instance().providerMetadata("gdal").querySublayers(path) if path else []
    return {each.name(): each.uri() for each in found}


def _is_raster(source: str, context: QgsProcessingContext) -> bool:
    return _opened(source, context) is not None or len(_variables(source)) > 1


class Raster(Parameter):
    """A raster layer of any provider."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterLayer(self.name, self.label)

    def expectation(self) -> str:
        return "QGIS cannot open it as a raster layer. Check the path or the layer's name."

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        # QGIS would take a NetCDF file for a mesh, and says nothing of a file's several variables.
        given = value if isinstance(value, list) else [value]
        others = [each for each in given if not (isinstance(each, str) and _is_raster(each, context))]
        return not others or super().accepts(definition, others if isinstance(value, list) else value, context)

    def read(self, run: Run, value: Any) -> object:
        layer = self._named(run, value) or run.algorithm.parameterAsRasterLayer(*run.arguments(self.name))
        return self._described(run, [layer])[0]

    def _named(self, run: Run, value: Any) -> QgsRasterLayer | None:
        """Return the layer that a text stands for. A file of several variables is refused."""
        if len(variables := _variables(value)) > 1:
            raise RefusedError(
                f"{self.name} is a file of {len(variables)} variables: {', '.join(variables)}. "
                f"Add one of them to the project and choose that, or give it as {next(iter(variables.values()))}."
            )
        return _opened(value, run.context) if isinstance(value, str) else None

    def _described(self, run: Run, layers: list[Any]) -> list[Json]:
        if not all(isinstance(layer, QgsRasterLayer) and layer.isValid() for layer in layers):
            raise RefusedError(f"{self.name} cannot be used. {self.expectation()}")
        return [self._describe(run, layer) for layer in layers]

    def _describe(self, run: Run, layer: QgsRasterLayer) -> Json:
        """Return a raster as the library takes it."""
        original = file_of(layer)
        run.protect.extend(filter(None, [original]))
        opened_from_path = run.context.temporaryLayerStore().mapLayer(layer.id()) is not None
        variable = VARIABLE.fullmatch(layer.source())
        own_name = variable["name"] if variable else Path(original or layer.source()).stem
        name = own_name if opened_from_path or not layer.name() else layer.name()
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
        layers: list[Any] = []
        for each in value if isinstance(value, list) else [value]:
            layer = self._named(run, each)
            layers += (
                [layer] if layer else run.algorithm.parameterAsLayerList({self.name: each}, self.name, run.context)
            )
        return self._described(run, layers)
