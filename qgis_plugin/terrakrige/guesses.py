"""What a dialog is filled in with before the user has chosen. Scripts get no guesses."""

from __future__ import annotations

from qgis import utils
from qgis.core import QgsFeatureRequest, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QDate, QDateTime, Qt

from . import compat
from .binding import TerrakrigeError, library
from .styles import RESULT_PROPERTY

ROWS_LOOKED_AT = 500
GUESSED = ("VALUE", "X_FIELD", "Y_FIELD", "Z_FIELD", "Z_END_FIELD", "Z_IS_DEPTH")


def _cell(value: object) -> str | None:
    if isinstance(value, (QDate, QDateTime)):
        return str(value.toString(Qt.DateFormat.ISODate))
    return None if compat.is_null(value) else str(value)


def roles(layer: QgsVectorLayer, value: str | None = None) -> dict[str, str | None]:
    """Return the likeliest field for each of Export's field parameters, for GROUP_FIELD, and as SUBSTANCE for a filter.

    The flags, the units and the limits are those of `value`, if one has been chosen.
    """
    features = list(layer.getFeatures(QgsFeatureRequest().setLimit(ROWS_LOOKED_AT)))
    indices = [index for index in layer.attributeList() if index not in layer.primaryKeyAttributes()]
    table = {
        "names": [layer.fields()[index].name() for index in indices],
        "rows": [[_cell(feature[index]) for index in indices] for feature in features],
        "places": [feature.geometry().boundingBox().center().asWkt() for feature in features],
        "value": value,
    }
    try:
        found = {role.upper(): name for role, name in library().run("roles", table, threads=1).items()}
    except TerrakrigeError:
        return {}  # A run says why.
    return found | {"X_FIELD": None, "Y_FIELD": None} if layer.isSpatial() else found


def samples() -> QgsVectorLayer | None:
    """Return the active layer, or else the topmost one, that is points or a table with coordinates, and no result."""
    active = [utils.iface.activeLayer()] if utils.iface else []
    for layer in [*active, *(node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())]:
        if isinstance(layer, QgsVectorLayer) and layer.isValid() and not layer.customProperty(RESULT_PROPERTY):
            is_points = QgsWkbTypes.geometryType(layer.wkbType()) == compat.POINT_GEOMETRY
            if is_points or roles(layer).get("X_FIELD"):
                return layer
    return None


def source() -> dict[str, str | None]:
    """Return Export's first parameters, by name."""
    layer = samples()
    if layer is None:
        return {}
    found = roles(layer)
    return {"INPUT": layer.id()} | {name: found.get(name) for name in GUESSED}
