"""The histogram of a study's values."""

from __future__ import annotations

from qgis.PyQt.QtCore import QRectF, pyqtSignal
from qgis.PyQt.QtGui import QMouseEvent, QPainter

from ...binding import Json
from ...translation import tr
from .axes import DATA_COLOUR, MODEL_COLOUR, Axes, Plot, position


class Histogram(Plot):
    """Draws the answer of `describe`. A click picks a bar's samples."""

    picked = pyqtSignal(list)

    def __init__(self) -> None:
        super().__init__()
        self.bars: list[Json] = []
        self._field, self._picked = "", -1

    def show_summary(self, summary: Json) -> None:
        """Replace what is drawn."""
        self.bars, self._field, self._picked = summary.get("histogram", []), summary.get("variables", [""])[0], -1
        self.update()

    def axes(self) -> Axes:
        """Return those of the bars."""
        top = 1.05 * max(len(bar["ids"]) for bar in self.bars)
        return Axes(self.frame_in(QRectF(self.rect())), (self.bars[0]["from"], self.bars[-1]["to"]), (0, top))

    def draw(self, painter: QPainter) -> None:
        if not self.bars:
            return
        axes = self.axes()
        self.draw_axes(painter, axes, tr("Click a bar to select its samples."), self._field, tr("samples"))
        for index, bar in enumerate(self.bars):
            box = QRectF(axes.pixel(bar["from"], len(bar["ids"])), axes.pixel(bar["to"], 0)).adjusted(1, 0, -1, 0)
            if bar["ids"]:
                box.setTop(min(box.top(), box.bottom() - 2))  # A lone outlier among thousands must show.
                painter.fillRect(box, MODEL_COLOUR if index == self._picked else DATA_COLOUR)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.bars:
            value = self.axes().numbers(position(event))[0]
            self._picked = next((index for index, bar in enumerate(self.bars) if bar["from"] <= value <= bar["to"]), -1)
            self.picked.emit(self.bars[self._picked]["ids"] if self._picked >= 0 else [])
            self.update()
