"""How a map of classes and its samples look when they are loaded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRendererCategory,
)
from qgis.PyQt.QtGui import QColor

from .binding import Json


@dataclass(frozen=True)
class Legend:
    """Gives each code its colour and its name, in a raster's band or in the field `code`."""

    classes: Sequence[Json]
    """As the library lists them."""
    band: int = 1

    def __call__(self, layer: QgsMapLayer) -> None:
        """Style the layer."""
        if isinstance(layer, QgsRasterLayer):
            entry = QgsPalettedRasterRenderer.Class
            entries = [entry(each["code"], QColor(each["colour"]), each["name"]) for each in self.classes]
            layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), self.band, entries))
        else:
            categories = [
                QgsRendererCategory(int(each["code"]), _dot(each["colour"]), each["name"]) for each in self.classes
            ]
            layer.setRenderer(QgsCategorizedSymbolRenderer("code", categories))


def _dot(colour: str) -> QgsMarkerSymbol:
    return QgsMarkerSymbol.createSimple({"color": colour, "outline_color": "#303030", "size": "1.8"})
