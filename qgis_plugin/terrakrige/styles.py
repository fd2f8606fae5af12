"""How results look when they are loaded."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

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
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRenderContext,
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
SAMPLED_BANDS = 12
MARKER_SIZE = 2.6

RESULT_PROPERTY = "terrakrige/result"
"""Marks a layer that a run has named."""

Style = Callable[[QgsMapLayer], None]
Limits = Callable[[float, float], tuple[float, float]]
"""Turns the least and greatest value into the ends of a ramp."""


@dataclass(frozen=True)
class Ramp:
    """Colours a raster, or a vector layer's field."""

    colours: str
    limits: Limits | None = None
    """Without limits or a scale, a raster's ramp spans its values and a vector layer's classes are quantiles."""
    field: str = ""
    """The last field whose name starts with this is used, because a clashing name gets a suffix."""
    is_of_quantity: bool = False
    """Whether it shows the mapped quantity itself, and so takes that one's scale."""
    scale: Sequence[float] = ()
    """Values that take evenly spaced colours, so that samples and maps can be compared."""

    bands: range = range(1, 2)
    """Those of a raster that it will show, one at a time."""

    def on(self, scale: Sequence[float] | None) -> Ramp:
        """Return the ramp on the scale in an answer, if it is of the quantity."""
        return replace(self, scale=tuple(scale)) if self.is_of_quantity and scale and len(scale) > 1 else self

    def __call__(self, layer: QgsMapLayer) -> None:
        """Style the layer, unless it has no values."""
        if isinstance(layer, QgsRasterLayer):
            self._style_raster(layer)
        elif layer.isSpatial():
            self._style_vector(layer)

    def gradient(self) -> QgsGradientColorRamp:
        """Return the colours from 0 to 1."""
        colours = [QColor(name) for name in self.colours.split()]
        stops = [QgsGradientStop(index / (len(colours) - 1), colour) for index, colour in enumerate(colours)]
        return QgsGradientColorRamp(colours[0], colours[-1], False, stops[1:-1])

    def _stops(self) -> list[tuple[float, QColor, str]]:
        """Return each value of the scale with its colour and label."""
        gradient, last = self.gradient(), len(self.scale) - 1
        digits = next((count for count in range(3, 15) if len({f"{v:.{count}g}" for v in self.scale}) > last), 15)
        labels = [f"{float(f'{value:.{digits}g}'):.15g}" for value in self.scale]
        return [(value, gradient.color(index / last), labels[index]) for index, value in enumerate(self.scale)]

    def _raster_colours(self, layer: QgsRasterLayer) -> QgsColorRampShader | None:
        legend = _legend()
        if self.scale:
            colours = QgsColorRampShader(self.scale[0], self.scale[-1], self.gradient())
            colours.setColorRampItemList([QgsColorRampShader.ColorRampItem(*stop) for stop in self._stops()])
            legend.setUseContinuousLegend(False)  # It would crowd the stops of a skewed quantity into one end.
        else:
            bands, provider = self.bands[:: math.ceil(len(self.bands) / SAMPLED_BANDS)], layer.dataProvider()
            found = [provider.bandStatistics(band, extent=layer.extent(), sampleSize=SAMPLED_CELLS) for band in bands]
            ends = min(each.minimumValue for each in found), max(each.maximumValue for each in found)
            if not ends[0] <= ends[1]:
                return None
            colours = QgsColorRampShader(*(self.limits(*ends) if self.limits else ends), self.gradient())
            colours.classifyColorRamp()
        colours.setLegendSettings(legend)
        return colours

    def _style_raster(self, layer: QgsRasterLayer) -> None:
        colours = self._raster_colours(layer)
        if colours is None:
            return
        low, high = colours.minimumValue(), colours.maximumValue()
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(colours)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), self.bands[0])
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
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        if hasattr(symbol, "setSize"):
            symbol.setSize(MARKER_SIZE)
            if self.is_of_quantity:  # A dark outline would vanish on the dark end of a map.
                symbol.symbolLayer(0).setStrokeColor(QColor("white"))
        if self.scale:
            # With twice the stops, no dot differs visibly from a raster of the same value.
            finer = replace(self, scale=sorted([*self.scale, *self._middles()]))
            layer.setRenderer(QgsGraduatedSymbolRenderer(name, finer._classes_about_stops(symbol, low, high)))
            return
        method = QgsClassificationEqualInterval() if self.limits else QgsClassificationQuantile()
        method.setLabelPrecision(max(0, 2 - math.floor(math.log10(high - low or 1))))
        classes = (
            method.classes(*self.limits(low, high), CLASSES) if self.limits else method.classes(layer, name, CLASSES)
        )
        renderer = QgsGraduatedSymbolRenderer(name, [QgsRendererRange(each, symbol.clone()) for each in classes])
        renderer.setSourceSymbol(symbol)
        renderer.setClassificationMethod(method)
        renderer.updateColorRamp(self.gradient())
        layer.setRenderer(renderer)

    def _middles(self) -> list[float]:
        return [(below + above) / 2 for below, above in zip(self.scale, self.scale[1:])]

    def _classes_about_stops(self, symbol: QgsSymbol, low: float, high: float) -> list[QgsRendererRange]:
        """Give each feature the colour of the stop that is nearest to its value."""
        edges = [min(low, self.scale[0]), *self._middles(), max(high, self.scale[-1])]
        classes = []
        for (_, colour, label), lower, upper in zip(self._stops(), edges, edges[1:]):
            own = symbol.clone()
            own.setColor(colour)
            classes.append(QgsRendererRange(lower, upper, own, label))
        return classes


def fingerprint(layer: QgsMapLayer) -> str:
    """Return a text that changes with a layer's renderer, but not with its opacity or when the project is saved."""
    renderer, parts = layer.renderer(), list[object]()
    if isinstance(renderer, QgsSingleBandPseudoColorRenderer) and renderer.shader():
        colours = renderer.shader().rasterShaderFunction()
        parts = [renderer.usesBands(), colours.colorRampTypeAsQString(), colours.clip()]
        parts += [(f"{item.value:.5g}", item.color.rgba(), item.label) for item in colours.colorRampItemList()]
    elif isinstance(renderer, QgsPalettedRasterRenderer):
        parts = [renderer.usesBands(), *((each.value, each.color.rgba(), each.label) for each in renderer.classes())]
    elif isinstance(layer, QgsVectorLayer) and renderer is not None:
        marks = [mark for symbol in renderer.symbols(QgsRenderContext()) for mark in symbol.symbolLayers()]
        parts = [renderer.dump(), *(mark.strokeColor().rgba() for mark in marks)]
        parts += [
            (key, value) for mark in marks for key, value in sorted(mark.properties().items()) if "color" not in key
        ]
    return hashlib.sha256(repr([renderer and renderer.type(), parts]).encode()).hexdigest()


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
    symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#505050", "outline_width": "0.3"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


_VIRIDIS = "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725"
_MAGMA_REVERSED = "#fcfdbf #fec287 #fb8761 #e55064 #b5367a #812581 #4f127b #1c1044 #000004"
_BLUE_TO_RED = "#2166ac #67a9cf #d1e5f0 #f7f7f7 #fddbc7 #ef8a62 #b2182b"
_TWILIGHT = "#e2d9e2 #95b5c7 #6276ba #592a8f #2f1436 #741e4f #b25652 #cca389 #e2d9e2"

VALUES = Ramp(_VIRIDIS, is_of_quantity=True)
UNCERTAINTY = Ramp(_MAGMA_REVERSED)
SHARE = Ramp("#ffffd9 #c7e9b4 #41b6c4 #225ea8 #081d58", lambda _low, _high: (0, 1))
THICKNESS = replace(SHARE, limits=None)
DISSIMILARITY = Ramp(_BLUE_TO_RED, lambda _low, _high: (0, 2))
"""White at 1, where the area of applicability ends."""
COVARIANCE = Ramp("#00fec287 #90fb8761 #c0e55064 #e0b5367a #f04f127b", lambda _low, high: (0, high))
"""Clear where there is none, so that the user's layers show through."""
CORRELATION = replace(COVARIANCE, limits=SHARE.limits)
ORIENTATION = Ramp(_TWILIGHT, _whole_turn)
OBSERVATIONS = replace(VALUES, field="value")
DETRENDED = Ramp(_BLUE_TO_RED, _about_zero, "value")
PREDICTIONS = replace(VALUES, field="prediction")
REALISATION = replace(VALUES, field="sim_")
RESIDUALS = Ramp(_BLUE_TO_RED, _about_zero, "residual")
PAIRS = Ramp(_MAGMA_REVERSED, lambda low, high: (low, high), "gamma")
