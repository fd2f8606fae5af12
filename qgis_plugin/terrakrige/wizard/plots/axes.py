"""What every plot has: a background, axes, and a way between numbers and pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from qgis.PyQt.QtWidgets import QWidget

DATA_COLOUR = QColor("#3b8fd4")
MODEL_COLOUR = QColor("#e8690f")
GRID_COLOUR = QColor(128, 128, 128, 70)
CENTRED = Qt.AlignmentFlag.AlignCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
REACH = 12
"""A mark is picked from this many pixels away."""

Span = tuple[float, float]


def _ticks(span: Span, most: float) -> list[float]:
    """Return round numbers within a span."""
    least = (span[1] - span[0]) / max(2, most)
    magnitude = 10 ** math.floor(math.log10(least))
    step = next(magnitude * factor for factor in (1, 2, 5, 10, 20) if magnitude * factor >= least)
    return [step * index for index in range(math.ceil(span[0] / step), math.floor(span[1] / step) + 1)]


def padded(low: float, high: float) -> Span:
    """Return a span with a margin, and never without length."""
    margin = 0.04 * (high - low) or 0.5 * abs(high) or 1
    return low - margin, high + margin


def position(event: QMouseEvent) -> QPointF:
    """Return where the mouse is in its widget."""
    return QPointF(event.pos())


def gap(first: QPointF, second: QPointF) -> float:
    """Return the pixels between two places."""
    return math.hypot(first.x() - second.x(), first.y() - second.y())


@dataclass(frozen=True)
class Axes:
    """Two spans of numbers on a rectangle of pixels."""

    frame: QRectF
    x: Span
    y: Span

    def pixel(self, x: float, y: float) -> QPointF:
        """Return where two numbers are drawn. Qt cannot draw to places far outside the widget."""
        right, up = (min(100, (value - low) / (high - low)) for value, (low, high) in ((x, self.x), (y, self.y)))
        return QPointF(self.frame.left() + right * self.frame.width(), self.frame.bottom() - up * self.frame.height())

    def numbers(self, pixel: QPointF) -> tuple[float, float]:
        """Return the reverse."""
        right = (pixel.x() - self.frame.left()) / self.frame.width()
        up = (self.frame.bottom() - pixel.y()) / self.frame.height()
        return self.x[0] + right * (self.x[1] - self.x[0]), self.y[0] + up * (self.y[1] - self.y[0])


class Plot(QWidget):
    """A subclass draws its marks in `draw`."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(12 * self.fontMetrics().height(), 9 * self.fontMetrics().height())

    def draw(self, painter: QPainter) -> None:
        """Draw the marks, if there are any."""
        raise NotImplementedError

    def paintEvent(self, _event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), self.palette().base())
            self.draw(painter)

    def frame_in(self, cell: QRectF) -> QRectF:
        """Return the part of a rectangle that its titles and ticks leave."""
        line = self.fontMetrics().height()
        return cell.adjusted(4.2 * line, 1.7 * line, -line, -2.5 * line)

    def draw_axes(self, painter: QPainter, axes: Axes, title: str, x_label: str, y_label: str) -> None:
        """Draw the grid, the ticks and the titles."""
        line, frame = self.fontMetrics().height(), axes.frame
        columns, rows = _ticks(axes.x, frame.width() / line / 3), _ticks(axes.y, frame.height() / line / 2)
        painter.setPen(GRID_COLOUR)
        painter.drawLine(frame.topLeft(), frame.bottomLeft())
        for tick in rows:
            painter.drawLine(axes.pixel(axes.x[0], tick), axes.pixel(axes.x[1], tick))
        # The style sheet of a dark theme gives a plain widget its background, but not its text.
        painter.setPen(QColor("#d0d0d0" if self.palette().base().color().lightness() < 128 else "#202020"))
        painter.save()
        painter.translate(frame.left() - 4.1 * line, frame.center().y())
        painter.rotate(-90)
        painter.drawText(QRectF(-10 * line, 0, 20 * line, line), CENTRED, y_label)
        painter.restore()
        top = QRectF(frame.left() - 3.6 * line, frame.top() - 1.7 * line, frame.width() + 4.4 * line, 1.4 * line)
        painter.drawText(
            top, CENTRED, self.fontMetrics().elidedText(title, Qt.TextElideMode.ElideRight, int(top.width()))
        )
        painter.drawText(QRectF(top.left(), frame.bottom() + 1.25 * line, top.width(), line), CENTRED, x_label)
        for tick in columns:
            painter.drawText(
                QRectF(axes.pixel(tick, 0).x() - 3 * line, frame.bottom() + 3, 6 * line, line), CENTRED, f"{tick:g}"
            )
        for tick in rows:
            box = QRectF(frame.left() - 4.4 * line, axes.pixel(0, tick).y() - line / 2, 4 * line, line)
            painter.drawText(box, RIGHT, f"{tick:g}")
