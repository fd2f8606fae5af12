"""How results look when they are loaded."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from qgis.core import (
    QgsBasicNumericFormat,
    QgsClassificationEqualInterval,
    QgsClassificationQuantile,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from . import compat

CLASSES = 7
SAMPLED_CELLS = 250_000
MARKER_SIZE = 2.6

Style = Callable[[QgsMapLayer], None]
Limits = Callable[[float, float], tuple[float, float]]
"""Turns the least and greatest value into the ends of a ramp."""


@dataclass(frozen=True)
class Ramp:
    """Colours a raster's first band, or a vector layer's field."""

    colours: str
    limits: Limits | None = None
    """Without limits, a raster's ramp spans its values and a vector layer's classes are quantiles."""
    field: str = ""
    """The last field whose name starts with this is used, because a clashing name gets a suffix."""

    def __call__(self, layer: QgsMapLayer) -> None:
        """Style the layer, unless it has no values."""
        if isinstance(layer, QgsRasterLayer):
            self._style_raster(layer)
        elif layer.isSpatial():
            self._style_vector(layer)

    def _gradient(self) -> QgsGradientColorRamp:
        colours = [QColor(name) for name in self.colours.split()]
        stops = [QgsGradientStop(index / (len(colours) - 1), colour) for index, colour in enumerate(colours)]
        return QgsGradientColorRamp(colours[0], colours[-1], False, stops[1:-1])

    def _style_raster(self, layer: QgsRasterLayer) -> None:
        statistics = layer.dataProvider().bandStatistics(1, compat.MIN_AND_MAX, layer.extent(), SAMPLED_CELLS)
        low, high = statistics.minimumValue, statistics.maximumValue
        if not low <= high:
            return
        if self.limits:
            low, high = self.limits(low, high)
        colours = QgsColorRampShader(low, high, self._gradient())
        colours.classifyColorRamp()
        colours.setLegendSettings(_legend())
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(colours)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.setShader(shader)
        layer.setRenderer(renderer)

    def _style_vector(self, layer: QgsVectorLayer) -> None:
        names = [name for name in layer.fields().names() if name.startswith(self.field)]
        if not names:
            return
        name = names[-1]
        low, high = layer.minimumAndMaximumValue(layer.fields().indexOf(name))
        if compat.is_null(low):
            return
        method = QgsClassificationEqualInterval() if self.limits else QgsClassificationQuantile()
        method.setLabelPrecision(max(0, 2 - math.floor(math.log10(high - low or 1))))
        classes = (
            method.classes(*self.limits(low, high), CLASSES) if self.limits else method.classes(layer, name, CLASSES)
        )
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        if hasattr(symbol, "setSize"):
            symbol.setSize(MARKER_SIZE)
        renderer = QgsGraduatedSymbolRenderer(name, [QgsRendererRange(each, symbol.clone()) for each in classes])
        renderer.setSourceSymbol(symbol)
        renderer.setClassificationMethod(method)
        renderer.updateColorRamp(self._gradient())
        layer.setRenderer(renderer)


def _legend() -> QgsColorRampLegendNodeSettings:
    numbers = QgsBasicNumericFormat()
    numbers.setRoundingType(QgsBasicNumericFormat.RoundingType.SignificantFigures)
    numbers.setNumberDecimalPlaces(4)
    settings = QgsColorRampLegendNodeSettings()
    settings.setNumericFormat(numbers)
    return settings


def _about_zero(low: float, high: float) -> tuple[float, float]:
    reach = max(-low, high)
    return -reach, reach


def _whole_turn(_low: float, high: float) -> tuple[float, float]:
    return 0, 180 if high <= 180 else 360


def outline(layer: QgsVectorLayer) -> None:
    """Draw polygons without a fill."""
    symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#f2f2f2", "outline_width": "0.3"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


_VIRIDIS = "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725"
_MAGMA_REVERSED = "#fcfdbf #fec287 #fb8761 #e55064 #b5367a #812581 #4f127b #1c1044 #000004"
_BLUE_TO_RED = "#2166ac #67a9cf #d1e5f0 #f7f7f7 #fddbc7 #ef8a62 #b2182b"
_TWILIGHT = "#e2d9e2 #95b5c7 #6276ba #592a8f #2f1436 #741e4f #b25652 #cca389 #e2d9e2"

VALUES = Ramp(_VIRIDIS)
UNCERTAINTY = Ramp(_MAGMA_REVERSED)
SHARE = Ramp("#ffffd9 #c7e9b4 #41b6c4 #225ea8 #081d58", lambda _low, _high: (0, 1))
ORIENTATION = Ramp(_TWILIGHT, _whole_turn)
OBSERVATIONS = Ramp(_VIRIDIS, field="value")
DETRENDED = Ramp(_BLUE_TO_RED, _about_zero, "value")
PREDICTIONS = Ramp(_VIRIDIS, field="prediction")
REALISATION = Ramp(_VIRIDIS, field="sim_")
RESIDUALS = Ramp(_BLUE_TO_RED, _about_zero, "residual")
PAIRS = Ramp(_MAGMA_REVERSED, lambda low, high: (low, high), "gamma")
