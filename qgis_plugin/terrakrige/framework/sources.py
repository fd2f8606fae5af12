"""The way from a QGIS value or layer to a file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingUtils, QgsProviderRegistry

from .. import compat

RASTER_FORMATS = (("GTiff", "tif"), ("GTiff", "tiff"), ("netCDF", "nc"))
"""The driver and the extension of each kind of raster that the library writes."""
RASTER_ENDINGS = tuple(f".{extension}" for _, extension in RASTER_FORMATS)


def existing_file(value: object) -> str | None:
    """Return the absolute path, if the value names a file."""
    try:
        return str(Path(value).absolute()) if isinstance(value, str) and Path(value).is_file() else None
    except OSError:  # A data source can be too long to be a path.
        return None


def source_parts(layer: QgsMapLayer) -> dict[str, Any]:
    """Return the parts of a layer's data source that are set, such as `path` and `layerName`."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return {key: part for key, part in parts.items() if not compat.is_null(part) and part != ""}


def file_of(layer: QgsMapLayer) -> str | None:
    """Return the file that a layer is read from, if there is one."""
    return existing_file(source_parts(layer).get("path"))


def is_temporary(path: str) -> bool:
    """Tell whether QGIS will delete this file when it closes."""
    return Path(path).resolve().is_relative_to(Path(QgsProcessingUtils.tempFolder()).resolve())
