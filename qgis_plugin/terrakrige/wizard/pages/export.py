"""Page 1: the samples and the geology."""

from __future__ import annotations

import contextlib

from qgis.core import QgsProject, QgsRasterLayer
from qgis.gui import QgsCheckableComboBox, QgsFieldComboBox, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt, pyqtSlot
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QSplitter, QWidget

from ... import compat, guesses, styles
from ...binding import Json
from ...framework.places import crs_text
from ...translation import tr
from ..analysis import Analysis
from ..plots.histogram import Histogram
from ..widgets import Notes, OptionalLayer, form_beside, given, narrow


def _field_box() -> QgsFieldComboBox:
    box = QgsFieldComboBox()
    box.setAllowEmptyFieldName(True)
    return narrow(box)


class ExportPage(QWidget):
    """Every change exports the study anew."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self._analysis, self._is_filling = analysis, False
        kinds = compat.LayerFilter
        self.points = OptionalLayer(kinds.PointLayer | kinds.LineLayer | kinds.NoGeometry)
        self.value, self.x_field, self.y_field, self.zone_field = (_field_box() for _ in range(4))
        self.crs = QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.secondary, self.covariables = (narrow(QgsCheckableComboBox()) for _ in range(2))
        self.zones = OptionalLayer(kinds.PolygonLayer)
        self.faults = OptionalLayer(kinds.LineLayer | kinds.PolygonLayer)
        self.orientation = OptionalLayer(kinds.RasterLayer)
        self.skip_suspects = QCheckBox(tr("Skip stray positions and gross outliers"))
        self.skip_outside = QCheckBox(tr("Skip samples outside the zones or rasters"))
        self.histogram, self.notes = Histogram(), Notes()
        self._lay_out()

        self.points.layerChanged.connect(self._points_changed)
        self.zones.layerChanged.connect(self.zone_field.setLayer)
        for signal in (
            *(box.fieldChanged for box in (self.value, self.x_field, self.y_field, self.zone_field)),
            *(box.layerChanged for box in (self.zones, self.faults, self.orientation)),
            *(box.checkedItemsChanged for box in (self.secondary, self.covariables)),
            *(box.toggled for box in (self.skip_suspects, self.skip_outside)),
            self.crs.crsChanged,
        ):
            signal.connect(self._changed)
        project = QgsProject.instance()
        project.layersAdded.connect(self._list_rasters)
        project.layersRemoved.connect(self._list_rasters)
        analysis.study_changed.connect(self._show_study)
        self._list_rasters()
        self._points_changed()

    def _lay_out(self) -> None:
        view = QSplitter(Qt.Orientation.Vertical)
        view.addWidget(self.histogram)
        view.addWidget(self.notes)
        view.setSizes([300, 150])
        self._form = form = form_beside(self, view)
        form.addRow(tr("Points"), self.points)
        form.addRow(tr("Value field"), self.value)
        form.addRow(tr("X field"), self.x_field)
        form.addRow(tr("Y field"), self.y_field)
        form.addRow(tr("CRS"), self.crs)
        form.addRow(tr("Cokrige with"), self.secondary)
        form.addRow(QLabel(f"<b>{tr('Geology, all optional')}</b>"))
        form.addRow(tr("Orientation raster"), self.orientation)
        form.addRow(tr("Faults"), self.faults)
        form.addRow(tr("Zones"), self.zones)
        form.addRow(tr("Zone name field"), self.zone_field)
        form.addRow(tr("Covariable rasters"), self.covariables)
        form.addRow(self.skip_suspects)
        form.addRow(self.skip_outside)

    def guess(self) -> None:
        """Choose the likeliest points, unless some are chosen."""
        if self.points.currentLayer() is None:
            self.points.setLayer(guesses.samples())

    def _points_changed(self) -> None:
        layer, self._is_filling = self.points.currentLayer(), True
        x, y = guesses.coordinate_fields(layer) if layer else (None, None)
        for box, name in ((self.value, layer and guesses.value_field(layer)), (self.x_field, x), (self.y_field, y)):
            box.setLayer(layer)
            box.setField(name or "")
        self.secondary.clear()
        self.secondary.addItems(layer.fields().names() if layer else [])
        for widget in (self.x_field, self.y_field, self.crs):
            for each in (widget, self._form.labelForField(widget)):
                each.setVisible(layer is not None and not layer.isSpatial())
        self._is_filling = False
        self._changed()

    def _list_rasters(self) -> None:
        checked, layers = self.covariables.checkedItemsData(), QgsProject.instance().mapLayers().values()
        rasters = [each for each in layers if isinstance(each, QgsRasterLayer)]
        for layer in rasters:
            with contextlib.suppress(TypeError):  # It is connected already.
                layer.nameChanged.connect(self._renamed, Qt.ConnectionType.UniqueConnection)
        self._is_filling = True
        self.covariables.clear()
        for layer in sorted(rasters, key=lambda each: (bool(each.customProperty(styles.RESULT_PROPERTY)), each.name())):
            state = Qt.CheckState.Checked if layer.id() in checked else Qt.CheckState.Unchecked
            self.covariables.addItemWithCheckState(layer.name(), state, layer.id())
        self._is_filling = False
        self._changed()

    @pyqtSlot()
    def _renamed(self) -> None:
        self._list_rasters()

    def source(self) -> Json:
        """Return Export's inputs."""
        points, zones, project = self.points.currentLayer(), self.zones.currentLayer(), QgsProject.instance()
        is_table = points is not None and not points.isSpatial()
        table = {
            "X_FIELD": self.x_field.currentField(),
            "Y_FIELD": self.y_field.currentField(),
            "SOURCE_CRS": crs_text(self.crs.crs()),
        }
        return given(
            INPUT=points,
            VALUE=self.value.currentField(),
            **(table if is_table else {}),
            SECONDARY=[name for name in self.secondary.checkedItems() if name != self.value.currentField()],
            ORIENTATION=self.orientation.currentLayer(),
            FAULTS=self.faults.currentLayer(),
            ZONES=zones,
            ZONE_FIELD=self.zone_field.currentField() if zones else None,
            COVARIABLES=[layer for layer in map(project.mapLayer, self.covariables.checkedItemsData()) if layer],
            SUSPECT="skip" if self.skip_suspects.isChecked() else None,
            OUTSIDE="skip" if self.skip_outside.isChecked() else None,
        )

    def _changed(self) -> None:
        if not self._is_filling and self.source() != self._analysis.source:
            self._analysis.set_source(self.source())

    def _show_study(self) -> None:
        summary = self._analysis.summary
        self.histogram.show_summary(summary)
        if not summary:
            self.notes.show_notes(
                [] if self._analysis.is_modelling else [tr("Choose the points and their value field.")]
            )
            return
        counts = tr("{OBSERVATIONS} samples are used. {SKIPPED} were skipped, and {MERGED} merged with another.")
        values = tr("From {minimum:.5g} to {maximum:.5g}, with median {median:.5g} and mean {mean:.5g}.")
        facts = [counts.format(**summary), values.format(**summary)]
        self.notes.show_notes(
            facts if summary["warnings"] else [*facts, tr("Nothing looks suspect.")], summary["warnings"]
        )
