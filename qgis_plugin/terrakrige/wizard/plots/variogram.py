"""A model's curves over the empirical variogram."""

from __future__ import annotations

import math
from collections.abc import Iterator

from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QMouseEvent, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QFrame, QScrollArea

from ...binding import Json
from ...translation import tr
from .axes import DATA_COLOUR, MODEL_COLOUR, REACH, Axes, Plot, gap, position

PANEL_LINES = 10
"""A panel's least height, in lines of text."""
STEPS_PER_SEGMENT = 6
MOST_HEADROOM = 5


def _curve(panel: Json) -> list[tuple[float, float]]:
    """Return the model's line, which leaves the axis at the nugget."""
    points = [(d, gamma) for d, gamma in zip(panel["curve_distance"], panel["curve_gamma"]) if gamma is not None]
    return points if panel["nugget"] is None else [(0, panel["nugget"]), *(point for point in points if point[0] > 0)]


def _can_be_dragged(panel: Json) -> bool:
    """Tell whether a panel is of one variable, and across the map."""
    return panel["nugget"] is not None and panel["over"] == "xy"


def _along(points: list[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    """Return places all along a line, to take hold of."""
    for (x, y), (next_x, next_y) in zip(points, points[1:]):
        for share in (step / STEPS_PER_SEGMENT for step in range(1, STEPS_PER_SEGMENT + 1)):
            yield x + share * (next_x - x), y + share * (next_y - y)


class VariogramPlot(Plot):
    """Draws the panels of `curves`: classes as dots whose area grows with their pairs, and the model as a line."""

    dragged = pyqtSignal(object, bool)
    """With the `drag` of `curves`, and whether it has been dropped."""

    def __init__(self) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self.panels: list[Json] = []
        self._unit = ""
        self._tops: list[float] = []
        """How high each panel's curve reaches. It stands still while a curve is held."""
        self._held: tuple[Axes, Json] | None = None

    def scrolling(self) -> QScrollArea:
        """Return it in an area that scrolls when there are many panels."""
        area = QScrollArea()
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setWidgetResizable(True)
        area.setWidget(self)
        return area

    def show_panels(self, panels: list[Json], unit: str) -> None:
        """Replace what is drawn."""
        self.panels, self._unit = [panel for panel in panels if panel["gamma"]], unit
        if self._held is None or len(self._tops) != len(self.panels):
            self._tops = [max((gamma for _, gamma in _curve(panel)), default=0) for panel in self.panels]
        self.setMinimumHeight(PANEL_LINES * self.fontMetrics().height() * self._shape()[0])
        self.update()

    def _shape(self) -> tuple[int, int]:
        columns = 2 if len(self.panels) > 1 else 1
        return max(1, math.ceil(len(self.panels) / columns)), columns

    def axes(self, index: int) -> Axes:
        """Return those of a panel. They hold its curve too, unless that would flatten the dots."""
        (rows, columns), panel = self._shape(), self.panels[index]
        width, height = self.width() / columns, self.height() / rows
        cell = QRectF(index % columns * width, index // columns * height, width, height)
        # The panels of several variables differ in their units.
        gammas = [gamma for each in ([panel] if panel["nugget"] is None else self.panels) for gamma in each["gamma"]]
        distance = max(max(each["distance"]) for each in self.panels if each["over"] == panel["over"])
        low, high = min(0, 1.25 * min(gammas)), max(0, 1.25 * max(gammas))
        top = self._tops[index] if panel["nugget"] is None else max(self._tops)
        high = min(max(high, 1.05 * top), MOST_HEADROOM * high)
        return Axes(self.frame_in(cell), (0, 1.06 * distance or 1), (low, high if high > low else 1))

    def draw(self, painter: QPainter) -> None:
        for index, panel in enumerate(self.panels):
            axes, title = self.axes(index), panel["label"].removeprefix("all sites, ")
            lag = tr("lag in time") if panel["over"] == "time" else tr("distance ({unit})").format(unit=self._unit)
            self.draw_axes(painter, axes, title, lag, tr("semivariance"))
            painter.save()
            painter.setClipRect(axes.frame.adjusted(-6, -6, 6, 6))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(DATA_COLOUR)
            for distance, gamma, pairs in zip(panel["distance"], panel["gamma"], panel["pairs"]):
                radius = 1.5 + 3 * math.sqrt(pairs / max(panel["pairs"]))
                painter.drawEllipse(axes.pixel(distance, gamma), radius, radius)
            painter.setPen(QPen(MODEL_COLOUR, 2.5))
            painter.drawPolyline(QPolygonF([axes.pixel(*point) for point in _curve(panel)]))
            if _can_be_dragged(panel):
                painter.fillRect(QRectF(-5, -5, 10, 10).translated(axes.pixel(0, panel["nugget"])), MODEL_COLOUR)
            painter.restore()

    def _grip(self, at: QPointF) -> tuple[Axes, Json] | None:
        """Return the nugget or the place on a curve that is near a pixel."""
        for index, panel in enumerate(self.panels):
            axes = self.axes(index)
            if not _can_be_dragged(panel) or not axes.frame.adjusted(-REACH, -REACH, REACH, REACH).contains(at):
                continue
            for places in ([(0.0, panel["nugget"])], _along(_curve(panel))):
                pixels, nearest = min(
                    ((gap(axes.pixel(*place), at), place) for place in places), default=(math.inf, (0, 0))
                )
                if pixels <= REACH:
                    return axes, {"zone": panel["zone"], "minor": panel["minor"], "from": nearest}
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held = self._grip(position(event))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held is None:
            self.setCursor(Qt.CursorShape.OpenHandCursor if self._grip(position(event)) else Qt.CursorShape.ArrowCursor)
            return
        axes, drag = self._held
        drag["to"] = axes.numbers(position(event))
        self.dragged.emit(drag, False)

    def mouseReleaseEvent(self, _event: QMouseEvent) -> None:
        held, self._held = self._held, None
        if held is not None and "to" in held[1]:
            self.dragged.emit(held[1], True)
