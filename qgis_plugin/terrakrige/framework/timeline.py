"""Having the dates of a series follow QGIS's temporal controller."""

from __future__ import annotations

from collections.abc import Sequence

from qgis import utils
from qgis.core import QgsDateTimeRange, QgsInterval, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from .. import compat
from ..binding import Json

PERIODS_PROPERTY = "terrakrige/periods"

Period = tuple[str, str]
"""The first and the last second, as in ISO 8601."""


def _moment(text: str) -> QDateTime:
    """Return a time by the controller's clock, which is UTC's."""
    return QDateTime.fromString(f"{text}Z", Qt.DateFormat.ISODate)


def _range(period: Sequence[str]) -> QgsDateTimeRange:
    return QgsDateTimeRange(*map(_moment, period))


def periods(bands: Sequence[Json]) -> list[Period]:
    """Return when each band is shown, which is until the next one starts, or nothing unless all have dates."""
    if not bands or not all(band["start"] for band in bands):
        return []
    starts = [*(_moment(band["start"]) for band in bands), _moment(bands[-1]["end"])]
    form = "yyyy-MM-ddTHH:mm:ss"
    return [(start.toString(form), end.addSecs(-1).toString(form)) for start, end in zip(starts, starts[1:])]


def set_periods(layer: QgsMapLayer, times: Sequence[Period]) -> None:
    """Show a layer in one period, or a raster's bands and the samples of each in theirs."""
    if not times and not layer.customProperty(PERIODS_PROPERTY):
        return
    layer.setCustomProperty(PERIODS_PROPERTY, " ".join(map("/".join, times)))
    timing, is_raster = layer.temporalProperties(), isinstance(layer, QgsRasterLayer)
    timing.setIsActive(bool(times))
    if len(times) == 1:
        timing.setMode(compat.RASTER_IN_ONE_PERIOD if is_raster else compat.VECTOR_IN_ONE_PERIOD)
        timing.setFixedTemporalRange(_range(times[0]))
    elif times and is_raster:
        timing.setMode(compat.RASTER_PERIOD_PER_BAND)
        timing.setFixedRangePerBand(dict(enumerate(map(_range, times), 1)))
    elif times:
        timing.setMode(compat.VECTOR_PERIOD_PER_FEATURE)
        timing.setStartExpression('to_datetime("date")')
        timing.setEndExpression('to_datetime("date") + make_interval(seconds:=1)')


def step_through(layers: Sequence[QgsMapLayer]) -> None:
    """Show the controller, and have it step from one band of these layers to the next, unless it has another task."""
    texts = {text for layer in layers for text in (layer.customProperty(PERIODS_PROPERTY) or "").split()}
    if not texts or utils.iface is None:
        return
    controller, steps = utils.iface.mapCanvas().temporalController(), [_range(t.split("/")) for t in sorted(texts)]
    if controller.navigationMode() != compat.TIME_OFF and controller.frameDuration().originalUnit() != compat.OWN_STEPS:
        return
    whole = QgsDateTimeRange(steps[0].begin(), steps[-1].end())
    QgsProject.instance().timeSettings().setTemporalRange(whole)
    controller.setNavigationMode(compat.TIME_ANIMATED)
    controller.setTemporalExtents(whole)
    controller.setFrameDuration(QgsInterval(1, compat.OWN_STEPS))
    controller.setAvailableTemporalRanges(steps)
    controller.rewindToStart()
    if dock := utils.iface.mainWindow().findChild(QDockWidget, "Temporal Controller"):
        dock.show()
