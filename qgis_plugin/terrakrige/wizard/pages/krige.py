"""Page 4: the grid, with a preview."""

from __future__ import annotations

from qgis.core import QgsMapLayer
from qgis.gui import QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QWidget

from ... import compat
from ...translation import tr
from ..mapping import Mapping
from ..widgets import Notes, OptionalLayer, form_beside, given, optional_distance


def _destination() -> QgsFileWidget:
    widget = QgsFileWidget()
    widget.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
    widget.setFilter("GeoTIFF (*.tif *.tiff)")
    widget.lineEdit().setPlaceholderText(tr("A temporary file"))
    return widget


class KrigePage(QWidget):
    """The preview follows the model and these settings."""

    def __init__(self, mapping: Mapping) -> None:
        super().__init__()
        self._mapping = mapping
        self.layers: list[QgsMapLayer] = []
        self.preview, self.notes = QgsMapCanvas(), Notes()
        self.preview.setCanvasColor(self.palette().base().color())
        self.preview.enableAntiAliasing(True)
        self.cell_size, self.mask_layer = (
            optional_distance(tr("Automatic")),
            OptionalLayer(compat.LayerFilter.PolygonLayer),
        )
        self.clip, self.with_error = QCheckBox(tr("Clip to the samples")), QCheckBox(tr("Also map the standard error"))
        self.prediction, self.std_error = _destination(), _destination()
        for check in (self.clip, self.with_error):
            check.setChecked(True)
        self._lay_out()

        for signal in (self.cell_size.valueChanged, self.mask_layer.layerChanged, self.clip.toggled):
            signal.connect(self._grid_changed)
        for signal in (self.prediction.fileChanged, self.std_error.fileChanged, self.with_error.toggled):
            signal.connect(self._files_changed)
        mapping.previewed.connect(self._show_preview)
        mapping.mapped.connect(lambda warnings: self.notes.show_notes([tr("The map is in the project.")], warnings))

    def _lay_out(self) -> None:
        form = form_beside(self, self.preview)
        form.addRow(tr("Cell size"), self.cell_size)
        form.addRow(tr("Mask"), self.mask_layer)
        form.addRow(self.clip)
        form.addRow(self.with_error)
        form.addRow(tr("Prediction"), self.prediction)
        form.addRow(tr("Standard error"), self.std_error)
        hint = QLabel(tr("The preview has coarse cells. Make Map computes the full map, and adds it to the project."))
        hint.setWordWrap(True)
        form.addRow(hint)
        form.addRow(self.notes)

    def _grid_changed(self) -> None:
        clip = "samples" if self.clip.isChecked() else "none"
        grid = given(CELL_SIZE=self.cell_size.value(), MASK=self.mask_layer.currentLayer(), CLIP=clip)
        if grid != self._mapping.grid:
            self._mapping.set_grid(grid)

    def _files_changed(self) -> None:
        self.std_error.setEnabled(self.with_error.isChecked())
        error = {"STD_ERROR": self.std_error.filePath()} if self.with_error.isChecked() else {}
        self._mapping.files = {"PREDICTION": self.prediction.filePath()} | error

    def _show_preview(self, layers: list[QgsMapLayer], warnings: list[str]) -> None:
        self.preview.stopRendering()
        self.preview.setLayers(layers)
        self.layers = layers
        self.notes.show_notes([], warnings)
        if layers:
            self.preview.setDestinationCrs(layers[-1].crs())
            self.preview.setExtent(layers[-1].extent())
        self.preview.refresh()

    def shut_down(self) -> None:
        """Let go of the preview's layers."""
        self._show_preview([], [])
