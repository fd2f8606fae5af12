"""Vector inputs: by path where the file says all that QGIS knows, and as a temporary copy otherwise."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFileUtils,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .. import compat
from ..binding import Json, RefusedError
from .files import existing_file, file_of, source_parts
from .parameter import Parameter
from .places import crs_text
from .run import Run, evaluated
from .writing import Features, write_file

DIRECT_FORMATS = ("GPKG", "GeoJSON", "FlatGeobuf")
TEXT_TABLES = (".csv", ".tsv", ".txt")
ID_FIELD = "terrakrige_id"
# The copy's own columns get names that leave `fid` and `geom` free for the user's.
COPY_OPTIONS = ("FID=terrakrige_row", "GEOMETRY_NAME=terrakrige_geometry", "SPATIAL_INDEX=NO")


def _unwrapped(value: Any, context: QgsProcessingContext) -> tuple[Any, bool]:
    """Return the layer or text inside a value, and whether the value asks for only some features."""
    if not isinstance(value, QgsProcessingFeatureSourceDefinition):
        return value, False
    narrowed = value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
    return evaluated(value.source, context), bool(narrowed)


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


def _text_table(path: str | None) -> str | None:
    return path if path and Path(path).suffix.lower() in TEXT_TABLES else None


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
        path = None if layer is None else file_of(layer)
        if path and whole and _is_direct(layer):
            return {"path": path, "layer": source_parts(layer).get("layerName"), "crs": crs_text(layer.crs())}
        if path:
            run.protect.append(path)
        return self._copy(run)

    def source(self, run: Run) -> QgsProcessingFeatureSource:
        """Return the features that the value stands for."""
        source = run.algorithm.parameterAsSource(*run.arguments(self.name))
        if source is None:
            raise RefusedError(f"{self.name} cannot be used. {self.expectation()}")
        return source

    def features(self, run: Run, source: QgsProcessingFeatureSource) -> Iterable[QgsFeature]:
        """Return the features, those with invalid geometries too: the library repairs them and says so."""
        features: Iterable[QgsFeature] = source.getFeatures(QgsFeatureRequest(), compat.SKIP_GEOMETRY_CHECKS)
        return features

    def _layer(self, run: Run, value: Any) -> tuple[QgsVectorLayer, bool]:
        """Return the layer behind a value (None if it does not load), and whether it is wanted just as stored."""
        layer, narrowed = _unwrapped(value, run.context)
        if isinstance(layer, str):
            layer = QgsProcessingUtils.mapLayerFromString(layer, run.context, True, QgsProcessingUtils.LayerHint.Vector)
        if not isinstance(layer, QgsVectorLayer) or not layer.isValid():
            return None, not narrowed
        return layer, not narrowed and _is_as_stored(layer)

    def _copy(self, run: Run) -> Json:
        source = self.source(run)
        fields = source.fields()
        # A GeoPackage holds no lists or maps, and no two names that differ only in case.
        usable = {ID_FIELD: -1}
        for index, field in enumerate(fields):
            if field.isNumeric() or field.isDateOrTime() or compat.is_text(field) or compat.is_boolean(field):
                usable.setdefault(field.name().lower(), index)
        indices = list(usable.values())[1:]
        columns = [*(compat.unbounded(fields[index]) for index in indices), compat.field(ID_FIELD, "integer")]
        rows = (
            (_straight(feature.geometry()), [*map(feature.attributes().__getitem__, indices), feature.id()])
            for feature in self.features(run, source)
        )
        # The library's messages name the file, so it is named after the layer.
        path = run.scratch(f"{QgsFileUtils.stringToSafeFilename(source.sourceName())[:50] or self.key}.gpkg")
        write_file(
            run,
            path,
            Features(columns, QgsWkbTypes.linearType(source.wkbType()), source.sourceCrs(), rows),
            COPY_OPTIONS,
        )
        return {"path": path, "crs": crs_text(source.sourceCrs()), "id_field": ID_FIELD}


class Observations(Layer):
    """Points, or a table with coordinates. The library decodes text tables, which QGIS often misreads."""

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        path = existing_file(_unwrapped(value, context)[0])
        return bool(_text_table(path)) or super().accepts(definition, value, context)

    def read(self, run: Run, value: Any) -> object:
        layer, whole = self._layer(run, value)
        path = _text_table(existing_file(_unwrapped(value, run.context)[0]) if layer is None else file_of(layer))
        if path and whole and run.value("X_FIELD") is not None:
            return {"path": path, "crs": None if layer is None else crs_text(layer.crs()) or None}
        return super().read(run, value)


class Targets(Layer):
    """A layer whose features come back with results. They are read once, so that the rows cannot fall out of step."""

    def features(self, run: Run, source: QgsProcessingFeatureSource) -> list[QgsFeature]:
        if self.name not in run.kept:
            run.kept[self.name] = list(super().features(run, source))
        features: list[QgsFeature] = run.kept[self.name]
        return features
