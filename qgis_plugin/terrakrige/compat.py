"""Everything that is spelled differently somewhere between QGIS 3.22 and 4."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import Qgis, QgsField, QgsProcessingAlgorithm
from qgis.PyQt import QtCore

VERSION: int = Qgis.QGIS_VERSION_INT

if VERSION >= 33600:
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    HIDDEN = Qgis.ProcessingParameterFlag.Hidden
    OPTIONAL = Qgis.ProcessingParameterFlag.Optional
    INTEGER = Qgis.ProcessingNumberParameterType.Integer
    DOUBLE = Qgis.ProcessingNumberParameterType.Double
    TABLE = Qgis.ProcessingSourceType.Vector
    ANY_GEOMETRY = Qgis.ProcessingSourceType.VectorAnyGeometry
    POINTS = Qgis.ProcessingSourceType.VectorPoint
    LINES = Qgis.ProcessingSourceType.VectorLine
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
    RASTERS = Qgis.ProcessingSourceType.Raster
    WKT = Qgis.CrsWktVariant.Preferred
    TIME_OFF, TIME_ANIMATED = Qgis.TemporalNavigationMode.Disabled, Qgis.TemporalNavigationMode.Animated
else:
    ADVANCED = core.QgsProcessingParameterDefinition.FlagAdvanced
    HIDDEN = core.QgsProcessingParameterDefinition.FlagHidden
    OPTIONAL = core.QgsProcessingParameterDefinition.FlagOptional
    INTEGER = core.QgsProcessingParameterNumber.Integer
    DOUBLE = core.QgsProcessingParameterNumber.Double
    TABLE = core.QgsProcessing.TypeVector
    ANY_GEOMETRY = core.QgsProcessing.TypeVectorAnyGeometry
    POINTS = core.QgsProcessing.TypeVectorPoint
    LINES = core.QgsProcessing.TypeVectorLine
    POLYGONS = core.QgsProcessing.TypeVectorPolygon
    RASTERS = core.QgsProcessing.TypeRaster
    WKT = core.QgsCoordinateReferenceSystem.WKT_PREFERRED
    TIME_OFF, TIME_ANIMATED = core.QgsTemporalNavigationObject.NavigationOff, core.QgsTemporalNavigationObject.Animated

WkbType = Qgis.WkbType if VERSION >= 33000 else core.QgsWkbTypes
POINT_GEOMETRY = Qgis.GeometryType.Point if VERSION >= 33000 else core.QgsWkbTypes.PointGeometry
LayerFilter = Qgis.LayerFilter if VERSION >= 33400 else core.QgsMapLayerProxyModel
LayerFilters = Qgis.LayerFilters if VERSION >= 33400 else core.QgsMapLayerProxyModel.Filters

LABELS_ALONG_LINES = Qgis.LabelPlacement.Curved if VERSION >= 32600 else core.QgsPalLayerSettings.Curved
LABELS_ON_THE_LINE = Qgis.LabelLinePlacementFlag.OnLine if VERSION >= 33200 else core.QgsLabeling.OnLine

RASTER_WRITTEN = Qgis.RasterFileWriterResult.Success if VERSION >= 33200 else core.QgsRasterFileWriter.NoError

OWN_STEPS = Qgis.TemporalUnit.IrregularStep if VERSION >= 33000 else core.QgsUnitTypes.TemporalIrregularStep
RASTER_IN_ONE_PERIOD = Qgis.RasterTemporalMode.FixedTemporalRange
VECTOR_IN_ONE_PERIOD = Qgis.VectorTemporalMode.FixedTemporalRange
VECTOR_PERIOD_PER_FEATURE = Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions
BANDS_FOLLOW_CONTROLS = VERSION >= 33800
"""Whether QGIS itself picks a raster's band by the temporal controller and the elevation slider."""
RASTER_PERIOD_PER_BAND = Qgis.RasterTemporalMode.FixedRangePerBand if BANDS_FOLLOW_CONTROLS else None
RASTER_HEIGHTS_PER_BAND = Qgis.RasterElevationMode.FixedRangePerBand if BANDS_FOLLOW_CONTROLS else None

if VERSION >= 33800:
    _types = QtCore.QMetaType.Type
    _FIELD_TYPES = {"real": _types.Double, "integer": _types.LongLong, "text": _types.QString}
else:
    _types = QtCore.QVariant
    _FIELD_TYPES = {"real": _types.Double, "integer": _types.LongLong, "text": _types.String}


def field(name: str, kind: str) -> QgsField:
    """Return a field of the kind `real`, `integer` or `text`."""
    return QgsField(name, _FIELD_TYPES[kind])


def is_text(candidate: QgsField) -> bool:
    """Tell whether a field holds text."""
    return bool(candidate.type() == _FIELD_TYPES["text"])


def is_boolean(candidate: QgsField) -> bool:
    """Tell whether a field holds true or false."""
    return bool(candidate.type() == _types.Bool)


def unbounded(original: QgsField) -> QgsField:
    """Return a field of the same name and type, without the length and precision that could cut values short."""
    return QgsField(original.name(), original.type())


def is_null(value: object) -> bool:
    """Tell whether a value is NULL, which is a QVariant under Qt 5 and None under Qt 6."""
    return value is None or (isinstance(value, QtCore.QVariant) and value.isNull())


def field_names(algorithm: QgsProcessingAlgorithm, *arguments: Any) -> list[str]:
    """Evaluate a parameter that names several fields."""
    return list((algorithm.parameterAsStrings if VERSION >= 33200 else algorithm.parameterAsFields)(*arguments))
