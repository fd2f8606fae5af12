"""Copy a raster that only QGIS can read to a GeoTIFF."""

from __future__ import annotations

import math
from pathlib import Path

from qgis.core import (
    QgsRasterBlockFeedback,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsRectangle,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QThread

from .. import compat
from ..binding import RefusedError, library
from .places import crs_text
from .run import Run

MOST_CELLS_COPIED_WHOLE = 10_000_000
"""Of a larger covariable, only the surroundings of the samples are copied."""


class RasterCopy:
    """Made on the main thread from a layer, and written on any."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        provider = layer.dataProvider()
        self._name, self._crs = layer.name(), layer.crs()
        self._extent, self._size = provider.extent(), (provider.xSize(), provider.ySize())
        if not all(self._size):
            raise RefusedError(
                f'The raster "{self._name}" has no cell size. Save the part you need as a GeoTIFF first.'
            )
        self._pipe, nuller = QgsRasterPipe(), QgsRasterNuller()
        for band in range(1, provider.bandCount() + 1):
            nuller.setNoData(band, provider.userNoDataValues(band))
        self._pipe.set(provider.clone())
        self._pipe.insert(1, nuller)
        self._pipe.provider().moveToThread(None)  # Only then may another thread take it.

    def narrow_to_samples(self, run: Run) -> None:
        """Leave out what lies far from the run's samples, if the raster is very large."""
        columns, rows = self._size
        if columns * rows <= MOST_CELLS_COPIED_WHOLE:
            return
        of_rasters = ("orientation", "covariables", "covariable_bands", "class_covariables")
        source = {key: part for key, part in run.request["source"].items() if key not in of_rasters}
        question = {"source": source, "crs": crs_text(self._crs)}
        answer = library().run(
            "surroundings", question, lambda *_: run.feedback.isCanceled(), operations=run.operations
        )
        whole, wanted = self._extent, QgsRectangle(*answer["extent"])
        # Longitudes may be counted another way in the raster.
        if not whole.intersects(wanted) or (
            self._crs.isGeographic() and wanted.xMaximum() > max(180, whole.xMaximum())
        ):
            return
        width, height = whole.width() / columns, whole.height() / rows
        left = max(0, math.floor((wanted.xMinimum() - whole.xMinimum()) / width) - 1)
        right = min(columns, math.ceil((wanted.xMaximum() - whole.xMinimum()) / width) + 1)
        bottom = max(0, math.floor((wanted.yMinimum() - whole.yMinimum()) / height) - 1)
        top = min(rows, math.ceil((wanted.yMaximum() - whole.yMinimum()) / height) + 1)
        if (right - left, top - bottom) == self._size:
            return
        x, y = whole.xMinimum(), whole.yMinimum()
        self._extent = QgsRectangle(x + left * width, y + bottom * height, x + right * width, y + top * height)
        self._size = right - left, top - bottom
        run.feedback.pushWarning(
            f'The raster "{self._name}" is very large, so only the {right - left} x {top - bottom} cells around the '
            "samples are used. To map further out, save the part that you need as a GeoTIFF, and use that."
        )

    def write(self, run: Run, path: str) -> None:
        """Write the cells, with progress, unless the user cancels."""
        run.feedback.pushInfo(f'Copying the raster "{self._name}".')
        self._pipe.provider().moveToThread(QThread.currentThread())
        watcher = QgsRasterBlockFeedback()
        watcher.progressChanged.connect(run.feedback.setProgress, Qt.ConnectionType.DirectConnection)
        run.feedback.canceled.connect(watcher.cancel, Qt.ConnectionType.DirectConnection)
        try:
            run.stop_if_cancelled()
            layout = (*self._size, self._extent, self._crs)
            outcome = QgsRasterFileWriter(path).writeRaster(
                self._pipe, *layout, run.context.transformContext(), watcher
            )
        finally:
            run.feedback.canceled.disconnect(watcher.cancel)
            sip.delete(self._pipe)  # Closes the source now, and on the thread that holds it.
        run.stop_if_cancelled()
        if outcome != compat.RASTER_WRITTEN:
            raise RefusedError(f'The raster "{self._name}" cannot be copied. Save it as a GeoTIFF first.')

    def write_grid(self, path: str) -> None:
        """Write a raster of the same cells that holds no values."""
        (columns, rows), extent = self._size, self._extent
        corner = extent.xMinimum(), extent.width() / columns, 0, extent.yMaximum(), 0, -extent.height() / rows
        Path(path).write_text(
            f'<VRTDataset rasterXSize="{columns}" rasterYSize="{rows}">'
            f"<GeoTransform>{', '.join(map(repr, corner))}</GeoTransform>"
            '<VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
        )
