"""Having the levels of a map follow QGIS's elevation slider, which came with 3.38."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsDoubleRange, QgsMapLayer, QgsProject

from .. import compat

HEIGHTS_PROPERTY = "terrakrige/heights"


def set_heights(layer: QgsMapLayer, heights: Sequence[Sequence[float]], project: QgsProject) -> None:
    """Show each band of a raster between its bottom and its top, and give the slider a range if it has none."""
    if not compat.BANDS_FOLLOW_CONTROLS or not (heights or layer.customProperty(HEIGHTS_PROPERTY)):
        return
    layer.setCustomProperty(HEIGHTS_PROPERTY, "per band" if heights else "")
    properties = layer.elevationProperties()
    properties.setEnabled(bool(heights))
    properties.setMode(compat.RASTER_HEIGHTS_PER_BAND)
    properties.setFixedRangePerBand({band: QgsDoubleRange(*ends) for band, ends in enumerate(heights, 1)})
    if heights and project.elevationProperties().elevationRange().isInfinite():
        whole = QgsDoubleRange(min(ends[0] for ends in heights), max(ends[1] for ends in heights))
        project.elevationProperties().setElevationRange(whole)
