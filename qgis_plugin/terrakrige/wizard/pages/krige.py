"""Page 4: the grid and the files, with a preview."""

from __future__ import annotations

from qgis.core import QgsMapLayer
from qgis.gui import QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtWidgets import QLabel, QWidget

from ...algorithms.krige import Krige
from ...binding import Json
from ...framework.outputs import RasterOutput
from ...translation import tr
from ..controls import FlagBox
from ..form import Column, Form
from ..mapping import Mapping
from ..widgets import Notes, over

IMPLIED = ("PREDICTION", "PROBABILITY")
"""The first is always mapped, and the second when there is a threshold."""


class KrigePage(QWidget):
    """The preview follows the model and these settings."""

    def __init__(self, mapping: Mapping) -> None:
        super().__init__()
        self._mapping = mapping
        self.layers: list[QgsMapLayer] = []
        self.preview, self.notes = QgsMapCanvas(), Notes()
        self.preview.setCanvasColor(self.palette().base().color())
        self.preview.enableAntiAliasing(True)
        self._column = column = Column(self, over(self.preview, self.notes))
        self._grid, self._rasters = Form(column, Krige.parameters), Form(column, ())
        self.forms = [self._grid]
        self.cell_size, self.mask_layer = self._grid.add("CELL_SIZE"), self._grid.add("MASK")
        self.cell_size.setPlaceholderText(tr("Automatic"))
        self.clip = self._grid.add("CLIP", tr("Clip to the samples"), FlagBox(True))
        self.threshold = self._grid.add("THRESHOLD")
        self.threshold.setPlaceholderText(tr("Maps the probability above it"))
        self.prediction = self._add_name()
        column.fold(tr("Other rasters"))
        for each in Krige.parameters:
            if isinstance(each, RasterOutput) and each.name not in IMPLIED:
                self._rasters.add(each.name, tr(each.label), FlagBox(each.name == "STD_ERROR")).setToolTip(
                    tr(each.help)
                )
        column.fold(tr("More"))
        self._grid.add_rest("STUDY", "MODEL")

        self._grid.edited.connect(self._follow)
        self._grid.changed.connect(self._changed)
        self._rasters.changed.connect(self._changed)
        self.prediction.fileChanged.connect(mapping.files.set_name)
        mapping.files.renamed.connect(self.prediction.setFilePath)
        mapping.previewed.connect(self._show_preview)
        mapping.mapped.connect(self.notes.show_notes)

    def _add_name(self) -> QgsFileWidget:
        name = QgsFileWidget()
        name.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        name.setFilter("GeoTIFF (*.tif *.tiff)")
        name.setConfirmOverwrite(False)  # Make Map asks, and also about the files beside it.
        name.lineEdit().setPlaceholderText(tr("Temporary files"))
        hint = QLabel(tr("The other rasters, the samples, the model and the report are kept beside this file."))
        hint.setWordWrap(True)
        self._column.rows.addRow(tr("Save as"), name)
        self._column.rows.addRow(hint)
        return name

    def state(self) -> Json:
        """Return what the project keeps of this page."""
        return {"grid": self._grid.state(), "rasters": self._rasters.state()}

    def restore(self, state: Json) -> None:
        """Return to a state."""
        self._column.close_folds()
        self._grid.restore(state.get("grid", {}))
        self._rasters.restore(state.get("rasters", {}))
        self._changed()

    def _follow(self, name: str) -> None:
        if name == "MASK":  # It says which ground is wanted.
            self._grid.fill({"CLIP": self.mask_layer.entry() is None})

    def _changed(self) -> None:
        grid = self._grid.entries() | {"CLIP": "samples" if self.clip.isChecked() else "none"}
        ticked = [name for name, box in self._rasters.controls.items() if box.isChecked()]
        self._mapping.rasters = ("PREDICTION", *ticked, *(["PROBABILITY"] if "THRESHOLD" in grid else []))
        if grid != self._mapping.grid:
            self._mapping.set_grid(grid)

    def _show_preview(self, layers: list[QgsMapLayer], facts: list[str], warnings: list[str]) -> None:
        self.preview.stopRendering()
        self.preview.setLayers(layers)
        self.layers = layers
        self.notes.show_notes(facts, warnings)
        if layers:
            self.preview.setDestinationCrs(layers[-1].crs())
            self.preview.setExtent(layers[-1].extent())
        self.preview.refresh()

    def shut_down(self) -> None:
        """Let go of the preview's layers."""
        self._show_preview([], [], [])
