"""Draw the panels of the library's `curves` task."""

from __future__ import annotations

import math

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..binding import Json

CLASS_COLOUR = QColor("#3b82c4")
CURVE_COLOUR = QColor("#d9590f")
PANEL_HEIGHT = 210
CENTRED = Qt.AlignmentFlag.AlignCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def _ticks(top: float) -> list[float]:
    """Return up to six round numbers from 0 to `top`."""
    magnitude = 10 ** math.floor(math.log10(top / 5))
    step = next(magnitude * factor for factor in (1, 2, 5, 10) if magnitude * factor >= top / 5)
    return [step * index for index in range(int(top / step) + 1)]


def _axis_end(panels: list[Json], *keys: str) -> float:
    return 1.06 * max((value for panel in panels for key in keys for value in panel[key] if value), default=1.0)


class VariogramPlot(QWidget):
    """Panels on common axes: classes as dots whose area grows with their pairs, and the model as a line."""

    def __init__(self) -> None:
        super().__init__()
        self.panels: list[Json] = []

    def show_panels(self, panels: list[Json]) -> None:
        """Replace what is drawn."""
        self.panels = panels
        self.setMinimumHeight(PANEL_HEIGHT * self._shape()[0])
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        rows, columns = self._shape()
        width, height = self.width() / columns, self.height() / rows
        # The vertical axis follows the data alone, so that it stands still while the model is edited.
        ends = QPointF(_axis_end(self.panels, "distance"), 1.15 * _axis_end(self.panels, "gamma"))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), self.palette().base())
            if not self.panels:
                painter.drawText(self.rect(), CENTRED, "Choose a study to see its variogram.")
            for index, panel in enumerate(self.panels):
                row, column = divmod(index, columns)
                painter.save()
                self._draw(painter, panel, QRectF(column * width, row * height, width, height), ends)
                painter.restore()

    def _shape(self) -> tuple[int, int]:
        columns = 2 if len(self.panels) > 2 else 1
        return max(1, math.ceil(len(self.panels) / columns)), columns

    def _draw(self, painter: QPainter, panel: Json, cell: QRectF, ends: QPointF) -> None:
        line = self.fontMetrics().height()
        frame = cell.adjusted(4.5 * line, 1.8 * line, -line, -2.6 * line)

        def place(distance: float, gamma: float) -> QPointF:
            height = min(gamma / ends.y(), 100)  # Qt cannot draw to coordinates far outside the widget.
            return QPointF(frame.left() + frame.width() * distance / ends.x(), frame.bottom() - frame.height() * height)

        painter.setPen(self.palette().text().color())
        painter.drawText(QRectF(frame.left(), cell.top(), frame.width(), 1.8 * line), CENTRED, panel["label"])
        painter.drawText(QRectF(frame.left(), frame.bottom() + 1.2 * line, frame.width(), line), CENTRED, "distance")
        painter.drawText(QRectF(cell.left(), cell.top(), 4.2 * line, 1.8 * line), RIGHT, "gamma")
        for tick in _ticks(ends.x()):
            box = QRectF(place(tick, 0).x() - 3 * line, frame.bottom() + 2, 6 * line, line)
            painter.drawText(box, CENTRED, f"{tick:g}")
        for tick in _ticks(ends.y()):
            painter.drawText(QRectF(cell.left(), place(0, tick).y() - line / 2, 4.2 * line, line), RIGHT, f"{tick:g}")
        painter.setPen(QColor(128, 128, 128, 70))
        painter.drawLine(frame.topLeft(), frame.bottomLeft())
        for tick in _ticks(ends.y()):
            painter.drawLine(place(0, tick), place(ends.x(), tick))

        painter.setClipRect(frame)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(CLASS_COLOUR)
        most = max(panel["pairs"], default=1)
        for distance, gamma, pairs in zip(panel["distance"], panel["gamma"], panel["pairs"]):
            radius = 1.5 + 3 * math.sqrt(pairs / most)
            painter.drawEllipse(place(distance, gamma), radius, radius)
        painter.setPen(QPen(CURVE_COLOUR, 2))
        curve = zip(panel["curve_distance"], panel["curve_gamma"])
        painter.drawPolyline(QPolygonF([place(distance, gamma) for distance, gamma in curve if gamma is not None]))
