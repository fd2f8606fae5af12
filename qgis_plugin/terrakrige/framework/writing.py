"""Write features to a sink or a new file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFeatureSink, QgsField, QgsFields, QgsVectorFileWriter
from qgis.PyQt import sip

from ..binding import RefusedError
from .run import Run


@dataclass(frozen=True)
class Features:
    """The contents of a layer. Each row is a geometry (or None) and a list of attributes."""

    columns: Sequence[QgsField]
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    rows: Iterable[tuple[Any, list[Any]]]

    def fields(self) -> QgsFields:
        """Return the columns as QGIS takes them."""
        fields = QgsFields()
        for column in self.columns:
            fields.append(column)
        return fields


def fill(run: Run, sink: QgsFeatureSink, features: Features, destination: str) -> None:
    """Add every row to a sink."""
    feature = QgsFeature(features.fields())
    for geometry, attributes in features.rows:
        run.stop_if_cancelled()
        if geometry is not None:
            feature.setGeometry(geometry)
        feature.setAttributes(attributes)
        if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
            raise RefusedError(f"A feature cannot be written to {destination}: {sink.lastError()}")
    if not sink.flushBuffer():
        raise RefusedError(f"The features cannot be written to {destination}: {sink.lastError()}")


def write_file(run: Run, path: str, features: Features, layer_options: Sequence[str] = ()) -> None:
    """Write a new file in the format that its extension names, and close it."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(Path(path).suffix.lower())
    options.fileEncoding = "UTF-8"
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
    if options.driverName == "GPKG":  # Newer versions of GDAL would write a version that older ones warn about.
        options.datasourceOptions = ["VERSION=1.2"]
    options.layerOptions = [*layer_options, *QgsVectorFileWriter.defaultLayerOptions(options.driverName)]
    transforms = run.context.transformContext()
    writer = QgsVectorFileWriter.create(path, features.fields(), features.wkb_type, features.crs, transforms, options)
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise RefusedError(f"{Path(path).name} cannot be written: {writer.errorMessage()}")
        fill(run, writer, features, Path(path).name)
    finally:
        sip.delete(writer)  # Only the destructor closes the file.
