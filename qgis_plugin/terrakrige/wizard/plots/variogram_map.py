"""The semivariance at each offset."""

from __future__ import annotations

from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QPainter

from ... import styles
from ...binding import Json
from ...translation import tr
from .axes import Axes, Plot


class VariogramMap(Plot):
    """Draws the `map` of `curves`."""

    def __init__(self) -> None:
        super().__init__()
        self.map: Json | None = None
        self._unit = ""

    def show_map(self, cells: Json | None, unit: str) -> None:
        """Replace what is drawn."""
        self.map, self._unit = cells, unit
        self.update()

    def draw(self, painter: QPainter) -> None:
        if not self.map or not self.map["cells"]:
            return
        size, frame, colours = self.map["cell_size"], self.frame_in(QRectF(self.rect())), styles.VALUES.gradient()
        reach = size * (0.5 + max(max(abs(east), abs(north)) for east, north, _ in self.map["cells"]))
        wide, tall = (reach * side / min(frame.width(), frame.height()) for side in (frame.width(), frame.height()))
        axes = Axes(frame, (-wide, wide), (-tall, tall))
        self.draw_axes(
            painter, axes, tr("Variogram map. Dark is alike."), tr("east ({unit})").format(unit=self._unit), tr("north")
        )
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for east, north, gamma in self.map["cells"]:
            corners = (axes.pixel((east + side) * size, (north - side) * size) for side in (-0.5, 0.5))
            painter.fillRect(QRectF(*corners), colours.color(min(1, gamma / (self.map["top"] or 1))))
