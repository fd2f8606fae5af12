"""Vector inputs: by path where the file says all that QGIS knows, and as a temporary copy otherwise."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFileUtils,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameters,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .. import compat
from ..binding import RefusedError, UnavailableError, library
from .parameter import Parameter
from .places import crs_text
from .run import Run, evaluated
from .snapshot import Snapshot, is_narrowed
from .sources import existing_file, file_of, source_parts
from .writing import Features, write_file

DIRECT_FORMATS = ("GPKG", "GeoJSON", "FlatGeobuf")
ID_FIELD = "terrakrige_id"
# The copy's own columns get names that leave `fid` and `geom` free for the user's.
COPY_OPTIONS = ("FID=terrakrige_row", "GEOMETRY_NAME=terrakrige_geometry", "SPATIAL_INDEX=NO")


def _unwrapped(value: Any, context: QgsProcessingContext) -> Any:
    """Return the layer or text inside a value."""
    return evaluated(value.source, context) if isinstance(value, QgsProcessingFeatureSourceDefinition) else value


def _is_as_stored(layer: QgsVectorLayer) -> bool:
    """Tell whether a layer has no filter, unsaved edits, or joined or virtual fields."""
    return not (layer.subsetString() or layer.isModified()) and layer.fields() == layer.dataProvider().fields()


def _is_direct(layer: QgsVectorLayer) -> bool:
    """Tell whether a path and a layer name are enough for the library to see what QGIS sees."""
    return (
        layer.providerType() == "ogr"
        and layer.storageType() in DIRECT_FORMATS
        and not QgsWkbTypes.isCurvedType(layer.wkbType())
        and source_parts(layer).keys() <= {"path", "layerName"}
    )


def _straight(geometry: QgsGeometry) -> QgsGeometry:
    """Replace arcs, which the library does not read, with short segments."""
    geometry.convertToStraightSegment()
    return geometry


def _write_copy(run: Run, source: Snapshot, path: str) -> None:
    # A GeoPackage holds no lists or maps, and no two names that differ only in case.
    usable = {ID_FIELD: -1}
    for index, field in enumerate(source.fields):
        if field.isNumeric() or field.isDateOrTime() or compat.is_text(field) or compat.is_boolean(field):
            usable.setdefault(field.name().lower(), index)
    indices = list(usable.values())[1:]
    columns = [*(compat.unbounded(source.fields[index]) for index in indices), compat.field(ID_FIELD, "integer")]
    rows = (
        (_straight(feature.geometry()), [*map(feature.attributes().__getitem__, indices), feature.id()])
        for feature in source
    )
    write_file(run, path, Features(columns, QgsWkbTypes.linearType(source.wkb_type), source.crs, rows), COPY_OPTIONS)


def _is_among(path: str | None, kind: str) -> bool:
    """Tell whether a file is one of the library's `text_tables` or `workbooks`."""
    try:
        return Path(path or "").suffix.lower()[1:] in library().about[kind]
    except (RefusedError, UnavailableError):
        return False  # The run itself says why.


@dataclass(frozen=True)
class Layer(Parameter):
    """A vector layer of any provider, or a part of one."""

    types: tuple[Any, ...] = ()

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSource(self.name, self.label, list(self.types))

    def expectation(self) -> str:
        return "QGIS cannot open it as a vector layer. Check the path or the layer's name."

    def read(self, run: Run, value: Any) -> object:
        layer, whole = self._layer(run, value)
        if layer is None:
            raise RefusedError(f"{self.name} cannot be used. {self.expectation()}")
        path = file_of(layer)
        if path and whole and _is_direct(layer):
            return {"path": path, "layer": source_parts(layer).get("layerName"), "crs": crs_text(layer.crs())}
        if path:
            run.protect.append(path)
        source = self._snapshot(run, layer, value)
        # The library's messages name the file, so it is named after the layer.
        copy = run.scratch(f"{QgsFileUtils.stringToSafeFilename(source.name)[:50] or self.key}.gpkg")
        run.copies.append(lambda: _write_copy(run, source, copy))
        return {
            "path": copy,
            "crs": crs_text(source.crs),
            "id_field": ID_FIELD,
            "from_workbook": _is_among(path, "workbooks"),
        }

    def _snapshot(self, run: Run, layer: QgsVectorLayer, value: Any) -> Snapshot:
        return Snapshot(layer, value, run.context)

    def _layer(self, run: Run, value: Any) -> tuple[QgsVectorLayer, bool]:
        """Return the layer behind a value (None if it does not load), and whether it is wanted just as stored."""
        definition = run.algorithm.parameterDefinition(self.name)
        layer = QgsProcessingParameters.parameterAsVectorLayer(definition, _unwrapped(value, run.context), run.context)
        if layer is None or not layer.isValid():
            return None, not is_narrowed(value)
        return layer, not is_narrowed(value) and _is_as_stored(layer)


class Observations(Layer):
    """Points, or a table with coordinates. The library decodes text tables and workbooks, which QGIS misreads."""

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        path = existing_file(_unwrapped(value, context))
        return (
            _is_among(path, "text_tables")
            or _is_among(path, "workbooks")
            or super().accepts(definition, value, context)
        )

    def read(self, run: Run, value: Any) -> object:
        layer, whole = self._layer(run, value)
        path = existing_file(_unwrapped(value, run.context)) if layer is None else file_of(layer)
        is_table = _is_among(path, "text_tables") or _is_among(path, "workbooks")
        if is_table and whole and layer is None:
            return {"path": path}
        if is_table and whole and "layerId" not in source_parts(layer) and not self._keeps_geometry(layer, run):
            return {"path": path, "layer": source_parts(layer).get("layerName"), "crs": crs_text(layer.crs()) or None}
        return super().read(run, value)

    def _keeps_geometry(self, layer: QgsVectorLayer, run: Run) -> bool:
        """Tell whether it has a geometry that no coordinate fields stand in for. A second layer need not have them."""
        x_field = run.value("X_FIELD")
        return layer.isSpatial() and (
            x_field is None or (not self.required and layer.fields().lookupField(x_field) < 0)
        )


class Targets(Layer):
    """A layer whose features come back with results. They are read once, so that the rows cannot fall out of step."""

    def read(self, run: Run, value: Any) -> object:
        layer, _ = self._layer(run, value)
        if layer is not None:
            source = run.kept[self.name] = Snapshot(layer, value, run.context)
            run.copies.append(source.held)
        return super().read(run, value)

    def taken(self, run: Run) -> Snapshot:
        """Return the features that the library was given."""
        source: Snapshot = run.kept[self.name]
        return source

    def _snapshot(self, run: Run, layer: QgsVectorLayer, value: Any) -> Snapshot:
        return self.taken(run)
