"""How contours, outlines, totals, designs and zones look when they are loaded."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from . import compat, styles
from .translation import tr

_INK = "#303030"


def _label(layer: QgsVectorLayer, expression: str, *, along_lines: bool = False) -> None:
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text = QgsTextFormat()
    text.setSize(8)
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression = expression, True
    settings.setFormat(text)
    if along_lines:
        settings.placement, settings.repeatDistance = compat.LABELS_ALONG_LINES, 90
        settings.lineSettings().setPlacementFlags(compat.LABELS_ON_THE_LINE)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _categories(layer: QgsVectorLayer, field: str, categories: Iterable[tuple[object, QgsSymbol, str]]) -> None:
    layer.setRenderer(QgsCategorizedSymbolRenderer(field, [QgsRendererCategory(*each) for each in categories]))


def _fill(colour: str) -> QgsSymbol:
    return QgsFillSymbol.createSimple({"color": colour, "outline_color": _INK, "outline_width": "0.2"})


def _marker(shape: str, colour: str) -> QgsSymbol:
    return QgsMarkerSymbol.createSimple({"name": shape, "color": colour, "outline_color": _INK, "size": "3.6"})


def contours(layer: QgsVectorLayer) -> None:
    """Draw labelled lines, dashed where the map is in doubt."""
    solid, dashed = (QgsLineSymbol.createSimple({"color": _INK, "line_style": style}) for style in ("solid", "dash"))
    _categories(layer, "doubtful", [(0, solid, tr("Contour")), (1, dashed, tr("In doubt"))])
    _label(layer, '"level"', along_lines=True)


def statuses(layer: QgsVectorLayer) -> None:
    """Colour the ground above, undecided and below, so that the map shows through."""
    looks = (
        ("above", "#b0e67d5f", tr("Above")),
        ("undecided", "#90faebb4", tr("Undecided")),
        ("below", "#50bedef0", tr("Below")),
    )
    _categories(layer, "status", [(status, _fill(colour), label) for status, colour, label in looks])


def best_outline(layer: QgsVectorLayer) -> None:
    """Draw a bold line without a fill."""
    symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#96141e", "outline_width": "0.7"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def totals(layer: QgsVectorLayer) -> None:
    """Draw the polygons without a fill, and write each one's total with its interval."""
    styles.outline(layer)
    # A clashing name has a suffix, and the last field of each name is ours.
    names = layer.fields().names()
    lower, upper = (next(name for name in reversed(names) if name.startswith(end)) for end in ("total_l", "total_u"))
    total = names[names.index(lower) - 1]
    decimals = f'2 - floor(log10(max(abs("{total}"), 1e-9)))'
    numbers = [f'format_number(round("{name}", {decimals}), max(0, {decimals}))' for name in (total, lower, upper)]
    _label(layer, "{} || '\\n(' || {} || ' – ' || {} || ')'".format(*numbers))  # noqa: RUF001


def new_sites(layer: QgsVectorLayer) -> None:
    """Draw stars with their ranks."""
    layer.setRenderer(QgsSingleSymbolRenderer(_marker("star", "#ff8c1a")))
    _label(layer, '"rank"')


def thinned(layer: QgsVectorLayer) -> None:
    """Tell the sites that stay from those that go, which get their ranks."""
    _categories(
        layer,
        "keep",
        [(1, _marker("circle", "#ffffff"), tr("Keep")), (0, _marker("cross_fill", "#d55e00"), tr("Drop"))],
    )
    _label(layer, 'if("keep", NULL, "rank")')


def zones(layer: QgsVectorLayer) -> None:
    """Colour and number each zone."""
    numbers = sorted(layer.uniqueValues(layer.fields().indexOf("zone")))
    ramp = styles.VALUES.gradient()
    colours = [ramp.color(index / max(1, len(numbers) - 1)).name() for index in range(len(numbers))]
    _categories(layer, "zone", [(number, _fill(colour), str(number)) for number, colour in zip(numbers, colours)])
    _label(layer, '"zone"')
