"""The map tool that shows the current model's correlation with the place under the cursor."""

from __future__ import annotations

import tempfile
from itertools import count
from pathlib import Path

from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsPointXY, QgsProcessingUtils, QgsRasterLayer
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem, QgsMapMouseEvent, QgsMapTool
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter

from .. import styles
from ..framework.places import crs_text
from .analysis import Analysis
from .work import Query, Work, Worker

CELLS_ACROSS = 160


class _Overlay(QgsMapCanvasItem):
    """A picture of the size of the canvas, over all its layers."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.image = QImage()

    def paint(self, painter: QPainter, *_: object) -> None:
        if not self.image.isNull():
            painter.drawImage(self.boundingRect().adjusted(1, 1, -1, -1), self.image)


class CovarianceTool(QgsMapTool):
    """Adds nothing to the project."""

    def __init__(self, canvas: QgsMapCanvas, analysis: Analysis) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._analysis, self._numbers = analysis, count()
        self._folder = Path(tempfile.mkdtemp(prefix="terrakrige-", dir=QgsProcessingUtils.tempFolder()))
        self.overlay: _Overlay | None = None
        self.worker = Worker(self)
        self.worker.failed.connect(self._clear)  # The model is not defined there.
        canvas.extentsChanged.connect(self._clear)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        self.show_around(event.mapPoint())

    def show_around(self, point: QgsPointXY) -> None:
        """Draw the correlation with a place in the canvas's CRS."""
        trial, settings = self._analysis.trial, self.canvas().mapSettings()
        if trial is None:
            return
        crs, box = crs_text(settings.destinationCrs()) or None, settings.visibleExtent()
        extent = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
        path = self._folder / f"{next(self._numbers)}.tif"
        query = Query(
            "covariancemap",
            **trial.keys(),
            point=[point.x(), point.y()],
            point_crs=crs,
            correlation=True,
            grid={"extent": extent, "extent_crs": crs, "cells_across": CELLS_ACROSS},
            output=str(path),
        )

        def show(_: Work) -> None:
            self._draw(path)
            path.unlink(missing_ok=True)

        self.worker.follow(query, show)

    def _draw(self, path: Path) -> None:
        layer, settings = QgsRasterLayer(str(path)), QgsMapSettings(self.canvas().mapSettings())
        styles.CORRELATION(layer)
        settings.setLayers([layer])
        settings.setBackgroundColor(QColor(0, 0, 0, 0))
        settings.setRotation(0)  # The item turns with the canvas.
        settings.setExtent(self.canvas().extent())
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        self.overlay = self.overlay or _Overlay(self.canvas())
        self.overlay.image = job.renderedImage()
        self.overlay.setRect(settings.visibleExtent())
        self.overlay.update()
        sip.delete(layer)

    def _clear(self) -> None:
        if self.overlay is not None:
            self.canvas().scene().removeItem(self.overlay)
            self.overlay = None

    def deactivate(self) -> None:
        self.worker.cancel()
        self._clear()
        super().deactivate()
