"""A layer's features, taken on the main thread so that a worker can read them without touching the layer."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from qgis.core import (
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsVectorLayerSelectedFeatureSource,
)


def is_narrowed(value: object) -> bool:
    """Tell whether a parameter's value asks for only some of its layer's features."""
    return isinstance(value, QgsProcessingFeatureSourceDefinition) and bool(
        value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
    )


class Snapshot:
    """The features that a parameter's value stands for, invalid ones too: the library repairs them and says so."""

    def __init__(self, layer: QgsVectorLayer, value: object, context: QgsProcessingContext) -> None:
        self.name, self.fields, self.wkb_type, self.crs = layer.name(), layer.fields(), layer.wkbType(), layer.crs()
        is_selection = getattr(value, "selectedFeaturesOnly", False)
        self._source = (QgsVectorLayerSelectedFeatureSource if is_selection else QgsVectorLayerFeatureSource)(layer)
        self._limit = getattr(value, "featureLimit", -1)
        self._held: list[QgsFeature] | None = None
        self._request = QgsFeatureRequest()
        if expression := getattr(value, "filterExpression", ""):
            scopes = QgsExpressionContext(context.expressionContext())
            scopes.appendScope(QgsExpressionContextUtils.layerScope(layer))
            self._request.setFilterExpression(expression).setExpressionContext(scopes)

    def __iter__(self) -> Iterator[QgsFeature]:
        """Read the features."""
        if self._held is not None:
            return iter(self._held)
        return islice(self._source.getFeatures(self._request), self._limit if self._limit >= 0 else None)

    def held(self) -> list[QgsFeature]:
        """Read the features into memory, from where they come in the same order ever after."""
        if self._held is None:
            self._held = list(self)
        return self._held
