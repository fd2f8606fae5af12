"""Runs inside the QGIS desktop, started by test_package.py: follows the worked examples, and returns to a series."""

import os
import sys
from pathlib import Path

import numpy as np
import qgis.utils
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.utils import iface

sys.path.append(os.environ["TESTS"])

from desktop import choose, run_dialog, run_in_turn
from driving import pick, picture, press, rows, settle, tree, unfold

PROJECT = QgsProject.instance()


def open_example(title):
    PROJECT.clear()
    choose(title)
    assert all(layer.isValid() for layer in PROJECT.mapLayers().values())
    assert PROJECT.fileName() == ""
    iface.messageBar().clearWidgets()


def open_wizard():
    choose("Wizard")
    wizard = qgis.utils.plugins["terrakrige"].menu.wizard
    settle(wizard)
    return wizard


def last_is_better(wizard):
    before, last = (float(rmse) for _, rmse, _ in rows(wizard)[-2:])
    return last < before


def river():
    open_example("River Bed")
    run_dialog("terrakrige:orientationfromlines", INPUT="centre_line", EXTENT="channel")
    PROJECT.layerTreeRoot().children()[0].setItemVisibilityChecked(False)
    wizard = open_wizard()
    pick(wizard, wizard.export.orientation, "Orientation")
    pick(wizard, wizard.krige.mask_layer, "channel")
    for anisotropy in ("One direction everywhere", "Along the orientation raster"):
        pick(wizard, wizard.specify.anisotropy, anisotropy)
        press(wizard, wizard.make)
    assert last_is_better(wizard)
    picture(iface.mainWindow(), "river-desktop")
    wizard.close()


def faults():
    open_example("Faulted Horizon")
    wizard = open_wizard()
    press(wizard, wizard.make)
    pick(wizard, wizard.export.faults, "faults")
    assert (wizard.specify.automatic.isChecked(), wizard.specify.faults.isChecked()) == (True, True)
    press(wizard, wizard.make)
    assert last_is_better(wizard)
    picture(iface.mainWindow(), "faults-desktop")
    wizard.close()


def polluted_site():
    open_example("Polluted Site")
    wizard = open_wizard()
    assert "are below a detection limit" in wizard.export.notes.toPlainText()
    wizard.krige.threshold.setValue(10)
    press(wizard, wizard.make)
    layers = ("samples", "median", "prediction", "standard error", "exceedance probability")
    assert tree(PROJECT) == {"result: Krige": [f"result {name}" for name in layers]}
    picture(iface.mainWindow(), "site-desktop")
    unfold(wizard.export, "Flags, limits and units")
    pick(wizard, wizard.export.form.controls["CENSORED"], "Leave them out")
    assert "bias" in wizard.export.notes.toPlainText()
    wizard.close()


def cokriging():
    open_example("Cokriging")
    wizard = open_wizard()
    assert wizard.export.value.currentField() == "zinc"
    pick(wizard, wizard.krige.mask_layer, "zones")
    wizard.export.secondary.setCheckedItems(["lead"])
    press(wizard, wizard.make)
    wizard.pages.setCurrentWidget(wizard.specify)
    assert len(wizard.specify.plot.panels) == 3
    picture(wizard, "cokriging-desktop")
    wizard.close()


def layers_in_boreholes():
    open_example("Layers in Boreholes")
    wizard = open_wizard()
    wizard.pages.setCurrentWidget(wizard.horizons)
    controls = wizard.horizons.form.controls
    controls["VALUES"].setCheckedItems(["sand", "clay", "bedrock"])
    controls["Z_IS_DEPTH"].click()
    pick(wizard, controls["SURFACE"], "ground")
    press(wizard, wizard.make)
    assert "From the top: sand, clay, bedrock." in wizard.horizons.notes.toPlainText()
    picture(iface.mainWindow(), "layers-desktop")
    wizard.close()


def rock_types():
    open_example("Rock Types")
    wizard = open_wizard()
    wizard.pages.setCurrentWidget(wizard.classes)
    press(wizard, wizard.make)
    assert "GRANITE" in wizard.classes.notes.toPlainText()
    picture(iface.mainWindow(), "rock-types-desktop")
    wizard.close()


def samples_shown():
    """Return the dates of the samples that the map draws."""
    now, dates = iface.mapCanvas().temporalRange(), set()
    for layer in PROJECT.mapLayers().values():
        if " samples" in layer.name() and layer.temporalProperties().isVisibleInTemporalRange(now):
            context = QgsVectorLayerTemporalContext()
            context.setLayer(layer)
            condition = layer.temporalProperties().createFilterString(context, now) or "true"
            dates |= {feature["date"][:10] for feature in layer.getFeatures(condition)}
    return dates


def a_series_in_a_saved_project():
    PROJECT.clear()
    days, sites = ("2023-02-14", "2023-03-01", "2023-11-20"), np.random.default_rng(1).uniform(0, 500, (20, 2))
    lines = [f"{583e3 + x},{4507e3 + y},{day},{np.sin(x / 200) + n}" for n, day in enumerate(days) for x, y in sites]
    (Path.home() / "heads.csv").write_text("\n".join(["x,y,date,head", *lines]))
    PROJECT.addMapLayer(QgsVectorLayer(str(Path.home() / "heads.csv"), "heads"))
    PROJECT.setCrs(QgsCoordinateReferenceSystem("EPSG:32618"))
    wizard = open_wizard()
    press(wizard, wizard.make)
    wizard.close()
    assert PROJECT.write(str(Path.home() / "job.qgz"))
    for _ in range(2):
        controller = iface.mapCanvas().temporalController()
        assert controller.totalFrameCount() == len(days)
        for frame, day in enumerate(days):
            controller.setCurrentFrameNumber(frame)
            assert samples_shown() == {day}
        assert iface.newProject(False)
        assert iface.addProject(str(Path.home() / "job.qgz"))
    assert all(
        layer.isValid() and layer.source().startswith(str(Path.home())) for layer in PROJECT.mapLayers().values()
    )
    assert open_wizard().analysis.source["GROUP_FIELD"] == "date"


run_in_turn(river, faults, polluted_site, cokriging, layers_in_boreholes, rock_types, a_series_in_a_saved_project)
