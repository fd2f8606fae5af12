"""docs/tutorial.md, step by step in the QGIS desktop."""

import re
from pathlib import Path

import numpy as np
import qgis.utils
from qgis.core import QgsApplication, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QEvent
from qgis.utils import iface

from driving import click, drag, mouse, pick, picture, press, rows, settle, tree, unfold, wait_until

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")


def a_first_map(project):
    menu = qgis.utils.plugins["terrakrige"].menu
    assert sorted(layer.name() for layer in project.mapLayers().values()) == sorted(
        re.findall(r"\n\| `(\w+)` \|", TUTORIAL)
    )
    iface.pluginToolBar().widgetForAction(menu.button).click()
    wizard = menu.wizard
    assert (wizard.export.points.currentLayer().name(), wizard.export.value.currentField()) == ("soundings", "bed")
    assert not wizard.export.group.isVisible()
    press(wizard, wizard.make)
    assert tree(project) == {"bed: Krige": ["bed samples", "bed prediction", "bed standard error"]}
    return wizard


def export_and_specify(wizard, soundings):
    assert "160 samples are used" in wizard.export.notes.toPlainText()
    assert "Nothing looks suspect" in wizard.export.notes.toPlainText()
    histogram = wizard.export.histogram
    click(histogram, histogram.axes().pixel(histogram.bars[0]["to"] - 0.1, 1))
    assert min(feature["bed"] for feature in soundings.selectedFeatures()) == soundings.minimumValue(1)
    unfold(wizard.export, "Geology")
    pick(wizard, wizard.export.orientation, "flow")
    picture(wizard, "wizard-export")
    press(wizard, wizard.next)
    assert wizard.specify.automatic.isChecked()
    assert wizard.specify.anisotropy.currentText() == "Along the orientation raster"
    pick(wizard, wizard.specify.anisotropy, "None")
    pick(wizard, wizard.specify.anisotropy, "Along the orientation raster")
    along, across = (
        np.interp(100, panel["curve_distance"], panel["curve_gamma"]) for panel in wizard.specify.plot.panels
    )
    assert across > 2 * along
    picture(wizard, "wizard-specify")


def fit(wizard, soundings):
    press(wizard, wizard.next)
    picture(wizard, "wizard-fit")
    printed = re.findall(r"\n\| .+ \| ([\d.]+) \| ([\d.]+) \|", TUTORIAL)
    assert [(f"{float(rmse):.2f}", f"{float(crps):.2f}") for _, rmse, crps in rows(wizard)[2:]] == printed, rows(wizard)
    plot, panel = wizard.fit.plot, wizard.fit.plot.panels[0]
    distance, gamma = panel["curve_distance"][7], panel["curve_gamma"][7]
    drag(wizard, plot, plot.axes(0).pixel(distance, gamma), plot.axes(0).pixel(distance / 3, gamma))
    assert rows(wizard)[4][0].startswith("Edited")
    assert float(rows(wizard)[4][1]) > float(rows(wizard)[3][1])
    table = wizard.fit.trials
    click(table.viewport(), table.visualItemRect(table.item(3, 0)).center())
    settle(wizard)
    assert wizard.analysis.trial is wizard.analysis.trials[3]
    worst = wizard.fit.validation.dots[0]
    click(wizard.fit.validation, wizard.fit.validation.axes().pixel(worst.predicted, worst.observed))
    assert [feature["bed"] for feature in soundings.selectedFeatures()] == [worst.observed]


def krige(wizard, project):
    press(wizard, wizard.next)
    pick(wizard, wizard.krige.mask_layer, "channel")
    picture(wizard, "wizard-krige")
    press(wizard, wizard.make)
    shown = {group.name(): group.isVisible() for group in project.layerTreeRoot().findGroups()}
    assert shown == {"bed: Krige (2)": True, "bed: Krige": False}
    picture(iface.mainWindow(), "tutorial-map")
    wizard.copy.click()
    assert re.findall(r"run terrakrige:(\w+)", QgsApplication.clipboard().text()) == [
        "export",
        "specify",
        "fit",
        "krige",
    ]


def covariance(wizard):
    canvas = iface.mapCanvas()
    QgsProject.instance().layerTreeRoot().findGroup("bed: Krige").setItemVisibilityChecked(False)
    press(wizard, wizard.fit.covariance)
    place = canvas.getCoordinateTransform().transform(QgsPointXY(800, 300)).toQPointF()
    mouse(canvas.viewport(), QEvent.Type.MouseMove, place)
    wait_until(lambda: wizard.tool.overlay is not None, 30)
    picture(iface.mainWindow(), "covariance-tool")
    press(wizard, wizard.fit.covariance)
    assert wizard.tool.overlay is None


def follow_tutorial():
    project = QgsProject.instance()
    wizard, (soundings,) = a_first_map(project), project.mapLayersByName("soundings")
    export_and_specify(wizard, soundings)
    fit(wizard, soundings)
    covariance(wizard)
    krige(wizard, project)
    assert wizard.minimumSizeHint().height() < wizard.height() < 700
    script = {}
    exec(re.search(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)[1], script)
    assert f"{script['scores']['RMSE']:.4g}" == rows(wizard)[3][1]
    return wizard
