"""What a dialog is filled in with before the user has chosen. Scripts get no guesses."""

from __future__ import annotations

import re
from collections.abc import Iterator

from qgis import utils
from qgis.core import QgsFeatureRequest, QgsProject, QgsVectorLayer, QgsWkbTypes

from . import compat
from .styles import RESULT_PROPERTY

X_NAMES = {"x", "east", "easting", "lon", "long", "lng", "longitude"}
Y_NAMES = {"y", "north", "northing", "lat", "latitude"}
NOT_MEASURED = X_NAMES | Y_NAMES | {"fid", "gid", "id", "objectid", "no", "nr", "number", "code", "date", "year"}
NUMBER = re.compile(r"\s*[<>]?\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*")
ROWS_LOOKED_AT = 20


def _words(name: str) -> set[str]:
    return set(re.split(r"[^a-z]+", name.lower()))


def coordinate_fields(layer: QgsVectorLayer) -> tuple[str | None, str | None]:
    """Return the fields of a table that are named like x and y."""
    names = [] if layer.isSpatial() else layer.fields().names()
    x, y = (next((name for name in names if _words(name) & wanted), None) for wanted in (X_NAMES, Y_NAMES))
    return x, y


def _numeric_fields(layer: QgsVectorLayer) -> Iterator[str]:
    rows = [feature.attributes() for feature in layer.getFeatures(QgsFeatureRequest().setLimit(ROWS_LOOKED_AT))]
    for index, field in enumerate(layer.fields()):
        texts = [row[index] for row in rows if isinstance(row[index], str)]
        is_numeric = field.isNumeric() or 2 * sum(bool(NUMBER.fullmatch(text)) for text in texts) > len(texts)
        if is_numeric and index not in layer.primaryKeyAttributes():
            yield field.name()


def value_field(layer: QgsVectorLayer) -> str | None:
    """Return the first field of numbers that is no identifier or coordinate."""
    return next((name for name in _numeric_fields(layer) if not _words(name) & NOT_MEASURED), None)


def samples() -> QgsVectorLayer | None:
    """Return the active layer, or else the topmost one, that is points or a table with coordinates, and no result."""
    active = [utils.iface.activeLayer()] if utils.iface else []
    for layer in [*active, *(node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())]:
        if isinstance(layer, QgsVectorLayer) and layer.isValid() and not layer.customProperty(RESULT_PROPERTY):
            is_points = QgsWkbTypes.geometryType(layer.wkbType()) == compat.POINT_GEOMETRY
            if is_points or all(coordinate_fields(layer)):
                return layer
    return None


def source() -> dict[str, str | None]:
    """Return Export's first parameters, by name."""
    layer = samples()
    if layer is None:
        return {}
    x, y = coordinate_fields(layer)
    return {"INPUT": layer.id(), "VALUE": value_field(layer), "X_FIELD": x, "Y_FIELD": y}
