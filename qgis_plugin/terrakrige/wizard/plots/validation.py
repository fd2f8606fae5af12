"""The cross-validation's observed values against the predicted ones."""

from __future__ import annotations

import math
from typing import NamedTuple

from qgis.PyQt.QtCore import QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QMouseEvent, QPainter

from ...binding import Json
from ...translation import tr
from .axes import DATA_COLOUR, MODEL_COLOUR, REACH, Axes, Plot, gap, padded, position

MOST_DOTS = 2000


class Dot(NamedTuple):
    """One sample."""

    predicted: float
    observed: float
    id: int


class ValidationPlot(Plot):
    """Draws the table of `crossvalidate`. A click picks a sample."""

    picked = pyqtSignal(list)

    def __init__(self) -> None:
        super().__init__()
        self.dots: list[Dot] = []
        self._picked: Dot | None = None

    def show_validation(self, validation: Json | None) -> None:
        """Replace what is drawn. Of many samples it shows the worst, and an even share of the rest."""
        columns = {each["name"]: each["values"] for each in validation["table"]["columns"]} if validation else {}
        rows = zip(*(columns.get(name, []) for name in ("prediction", "observed", "source_id")))
        dots = sorted(
            (Dot(*row) for row in rows if None not in row), key=lambda dot: -abs(dot.observed - dot.predicted)
        )
        worst = MOST_DOTS // 10
        self.dots, self._picked = dots[:worst] + dots[worst :: math.ceil(len(dots) / MOST_DOTS) or 1], None
        self.update()

    def axes(self) -> Axes:
        """Return those of the dots, which have one span."""
        values = [value for dot in self.dots for value in dot[:2]]
        span = padded(min(values), max(values))
        return Axes(self.frame_in(QRectF(self.rect())), span, span)

    def draw(self, painter: QPainter) -> None:
        if not self.dots:
            return
        axes, colour = self.axes(), QColor(DATA_COLOUR)
        self.draw_axes(
            painter, axes, tr("Click a sample to select it."), tr("predicted from the others"), tr("observed")
        )
        painter.setPen(QColor("gray"))
        painter.drawLine(axes.frame.bottomLeft(), axes.frame.topRight())
        painter.setPen(Qt.PenStyle.NoPen)
        colour.setAlpha(190)
        painter.setBrush(colour)
        for dot in self.dots:
            painter.drawEllipse(axes.pixel(*dot[:2]), 2.5, 2.5)
        if self._picked is not None:
            painter.setBrush(MODEL_COLOUR)
            painter.drawEllipse(axes.pixel(*self._picked[:2]), 5, 5)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.dots:
            axes = self.axes()
            pixels, nearest = min((gap(axes.pixel(*dot[:2]), position(event)), dot) for dot in self.dots)
            self._picked = nearest if pixels <= REACH else None
            self.picked.emit([] if self._picked is None else [nearest.id])
            self.update()
