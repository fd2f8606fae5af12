"""An output that is a raster for a grid and a table for targets, which Processing has no type for."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputMapLayer,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterRasterDestination,
)

from ..binding import Json
from .outputs import Output, RasterOutput
from .run import Run
from .sinks import TableOutput
from .sources import is_temporary


class _LayerDestination(QgsProcessingParameterRasterDestination):
    """A raster destination that also takes vector files, and feeds any kind of layer input in the modeler."""

    def clone(self) -> _LayerDestination:
        return _LayerDestination(self)

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [extension for _, extension in self.supportedOutputRasterLayerFormatAndExtensions()]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """Return the same to QGIS 4, which asks this in place of the above."""
        return [("GTiff", "tif"), ("netCDF", "nc"), ("GPKG", "gpkg"), ("CSV", "csv")]

    def isSupportedOutputValue(self, value: Any, context: QgsProcessingContext) -> tuple[bool, str]:
        return True, ""

    def toOutputDefinition(self) -> QgsProcessingOutputMapLayer:
        return QgsProcessingOutputMapLayer(self.name(), self.description())


@dataclass(frozen=True)
class RasterOrTableOutput(TableOutput):
    """A table if `targets` is set, and a raster otherwise."""

    def create(self) -> QgsProcessingParameterDefinition:
        return _LayerDestination(self.name, self.label)

    def read(self, run: Run, value: Any) -> object:
        # QGIS names a temporary file before it is known to be a table.
        if value.endswith(".tif") and is_temporary(value):
            value = str(Path(value).with_suffix(".gpkg"))
        return super().read(run, value)

    def request(self, run: Run) -> Json:
        return super().request(run) if self._is_table(run) else self._as_raster().request(run)

    def write(self, run: Run, answer: Json, staged: dict[str, str]) -> None:
        if self._is_table(run):
            super().write(run, answer, staged)

    def results(self, run: Run, answer: Json) -> Json:
        return super().results(run, answer) if self._is_table(run) else self._as_raster().results(run, answer)

    def _is_table(self, run: Run) -> bool:
        return self.targets is not None and run.value(self.targets.name) is not None

    def _as_raster(self) -> Output:
        return RasterOutput(self.name, self.label, self.help, required=self.required, style=self.style)
