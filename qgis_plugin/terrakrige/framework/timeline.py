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
    if not bands or not all(band.get("start") for band in bands):
        return []
    starts = sorted({band["start"] for band in bands})
    following = dict(zip(starts, starts[1:]))
    ends = (_moment(following.get(band["start"]) or band["end"]).addSecs(-1) for band in bands)
    form = "yyyy-MM-ddTHH:mm:ss"
    return [(_moment(band["start"]).toString(form), end.toString(form)) for band, end in zip(bands, ends)]


def _needs_turning(layer: QgsMapLayer) -> bool:
    """Tell whether a layer is a raster with several periods, whose band this QGIS does not pick itself."""
    has_several = " " in (layer.customProperty(PERIODS_PROPERTY) or "")
    return has_several and isinstance(layer, QgsRasterLayer) and not compat.BANDS_FOLLOW_CONTROLS


def band_at(layer: QgsMapLayer, moment: QgsDateTimeRange) -> int | None:
    """Return the band to show at a time, of a raster that needs to be turned to it."""
    if moment.isInfinite() or not _needs_turning(layer):
        return None
    own = (_range(text.split("/")) for text in layer.customProperty(PERIODS_PROPERTY).split())
    return next((band for band, period in enumerate(own, 1) if period.overlaps(moment)), None)


def set_periods(layer: QgsMapLayer, times: Sequence[Period]) -> None:
    """Show a layer in one period, or a raster's bands and the samples of each in theirs."""
    if not times and not layer.customProperty(PERIODS_PROPERTY):
        return
    layer.setCustomProperty(PERIODS_PROPERTY, " ".join(map("/".join, times)))
    timing, is_raster = layer.temporalProperties(), isinstance(layer, QgsRasterLayer)
    timing.setIsActive(bool(times) and not _needs_turning(layer))
    if not timing.isActive():
        return
    if len(times) == 1:
        timing.setMode(compat.RASTER_IN_ONE_PERIOD if is_raster else compat.VECTOR_IN_ONE_PERIOD)
        timing.setFixedTemporalRange(_range(times[0]))
    elif is_raster:
        timing.setMode(compat.RASTER_PERIOD_PER_BAND)
        timing.setFixedRangePerBand(dict(enumerate(map(_range, times), 1)))
    else:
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
