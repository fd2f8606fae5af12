"""Page 4: the grid and the files, with a preview."""

from __future__ import annotations

from qgis.core import QgsMapLayer
from qgis.gui import QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtWidgets import QLabel, QWidget

from ...algorithms.krige import Krige
from ...binding import Json
from ...framework.algorithm import Algorithm
from ...framework.outputs import Output, RasterOutput
from ...translation import tr
from ..analysis import Analysis
from ..controls import FlagBox
from ..deliverables import DELIVERABLES, FROM_THE_MAP, OF_SLICES, Deliverable, needs_one_model
from ..form import Column, Form
from ..map_files import MapFiles
from ..mapping import Mapping
from ..widgets import Notes, name_box, over

IMPLIED = ("PREDICTION", "PROBABILITY")
"""The first is always mapped, and the second when there is a threshold."""


class KrigePage(QWidget):
    """The preview follows the model and these settings."""

    def __init__(self, analysis: Analysis, mapping: Mapping) -> None:
        super().__init__()
        self._analysis, self._mapping = analysis, mapping
        self._deliverables: dict[type[Algorithm], Form] = {}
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
        self.levels, self.level_means = self._grid.add("LEVELS", tr("Levels")), self._grid.add("LEVEL_MEANS")
        self.times = self._grid.add("TIMES")
        self.levels.setPlaceholderText(tr("Such as 0,5,15 or 0:100:10"))
        self.times.setPlaceholderText(tr("Dates, or all"))
        self.threshold = self._grid.add("THRESHOLD")
        self.threshold.setPlaceholderText(tr("Maps the probability above it"))
        self.prediction = self._add_name(mapping.files)
        outputs = [each for each in Krige.parameters if isinstance(each, Output) and each.name not in IMPLIED]
        column.fold(tr("Deliverables"))
        self.contours = self._add_tick(next(each for each in outputs if each.name == "CONTOURS"))
        self._grid.add("CONTOUR_LEVELS")
        self.ticks = {algorithm.task: self._add_deliverable(algorithm) for algorithm in DELIVERABLES}
        column.fold(tr("Other rasters"))
        for each in outputs:
            if isinstance(each, RasterOutput):
                self._add_tick(each)
        column.fold(tr("More"))
        self._grid.add_rest("STUDY", "MODEL")

        self._grid.edited.connect(self._follow)
        self.forms += [self._rasters, *self._deliverables.values()]
        for signal in (*(form.changed for form in self.forms), analysis.study_changed):
            signal.connect(self._changed)
        mapping.previewed.connect(self._show_preview)
        mapping.mapped.connect(self.notes.show_notes)

    def _add_tick(self, output: Output) -> FlagBox:
        tick: FlagBox = self._rasters.add(output.name, tr(output.label), FlagBox(output.name == "STD_ERROR"))
        tick.setToolTip(tr(output.help))
        return tick

    def _add_deliverable(self, algorithm: type[Algorithm]) -> FlagBox:
        """Add its tick, and under it the inputs that the map does not give."""
        given = {*FROM_THE_MAP, *(each.name for each in Krige.parameters)} - {*OF_SLICES}
        own = [
            each
            for each in algorithm.parameters
            if not each.advanced and not {each.name, getattr(each, "layer", "")} & given
        ]
        form = self._deliverables[algorithm] = Form(self._column, own)
        tick: FlagBox = form.add(algorithm.task, tr(algorithm.title), FlagBox(False))
        tick.setToolTip(tr(algorithm.paragraphs()[0]))
        form.add_rest()
        return tick

    def _add_name(self, files: MapFiles) -> QgsFileWidget:
        name = name_box(files, "GeoTIFF (*.tif *.tiff);;NetCDF (*.nc)")
        hint = QLabel(tr("The other rasters, the samples, the model and the report are kept beside this file."))
        hint.setWordWrap(True)
        self._column.rows.addRow(tr("Save as"), name)
        self._column.rows.addRow(hint)
        return name

    def state(self) -> Json:
        """Return what the project keeps of this page."""
        deliverables = {algorithm.task: form.state() for algorithm, form in self._deliverables.items()}
        return {"grid": self._grid.state(), "rasters": self._rasters.state(), **deliverables}

    def restore(self, state: Json) -> None:
        """Return to a state."""
        self._grid.restore(state.get("grid", {}))
        self._rasters.restore(state.get("rasters", {}))
        for algorithm, form in self._deliverables.items():
            form.restore(state.get(algorithm.task, {}))
        self._changed()

    def _follow(self, name: str) -> None:
        if name == "MASK":  # It says which ground is wanted.
            self._grid.fill({"CLIP": self.mask_layer.entry() is None})

    def _changed(self) -> None:
        grid = self._grid.entries() | {"CLIP": "samples" if self.clip.isChecked() else "none"}
        source, has_z = self._analysis.source, self._analysis.has_z
        idle = {name for name, applies in zip(OF_SLICES, (has_z, has_z, "TIME_FIELD" in source)) if not applies}
        grid = {name: entry for name, entry in grid.items() if name not in idle}
        self._grid.show_rows(*OF_SLICES)
        self._grid.show_rows(*idle, when=False)
        ticked = [name for name, box in self._rasters.controls.items() if box.isChecked()]
        self._mapping.rasters = ("PREDICTION", *ticked, *(["PROBABILITY"] if "THRESHOLD" in grid else []))
        self._grid.show_rows("CONTOUR_LEVELS", when=self.contours.isChecked())
        self._mapping.deliverables = []
        for algorithm, form in self._deliverables.items():
            entries = {name: entry for name, entry in form.entries().items() if name not in idle}
            tick = self.ticks[algorithm.task]
            tick.setEnabled(not (self._analysis.is_series and needs_one_model(algorithm)))
            form.is_in_use = entries.pop(algorithm.task, False)
            form.show_rows(*form.controls.keys() - {algorithm.task}, when=form.is_in_use)
            form.show_rows(*form.controls.keys() & idle, when=False)
            if form.is_in_use:
                self._mapping.deliverables.append(Deliverable(algorithm, entries))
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
