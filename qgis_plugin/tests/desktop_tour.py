"""Runs inside the QGIS desktop, started by test_package.py: uses the installed plugin as a new user would."""

import gc
import os
import sys
from pathlib import Path

import pyplugin_installer
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from processing.tools.dataobjects import createContext
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface

sys.path.append(os.environ["TESTS"])

from desktop import choose, menus, run_dialog, run_in_turn
from driving import tree, wait_until
from tutorial_steps import follow_tutorial

REGISTRY = QgsApplication.processingRegistry()


def four_steps():
    choose("Sample Project")
    layers = {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}
    assert len(layers) == 5
    assert all(layer.isValid() for layer in layers.values())
    run_dialog("terrakrige:export", INPUT="samples", VALUE="log_zinc", ORIENTATION="orientation")
    run_dialog("terrakrige:specify", FAMILY="exponential", ANISOTROPY="local")
    run_dialog("terrakrige:fit")
    assert run_dialog("terrakrige:krige").keys() == {"PREDICTION", "CELLS", "NODATA_CELLS"}
    (prediction,) = QgsProject.instance().mapLayersByName("log_zinc prediction")
    assert isinstance(prediction.renderer(), QgsSingleBandPseudoColorRenderer)


def other_dialogs():
    for name in ("variogram", "variogramcloud", "crossvalidate", "detrend"):
        run_dialog(f"terrakrige:{name}")
    run_dialog("terrakrige:covariancemap", POINT="180000,331500 [EPSG:28992]")
    run_dialog("terrakrige:krigepoints", TARGETS="samples")
    run_dialog("terrakrige:simulate", CELL_SIZE=200)
    run_dialog("terrakrige:simulate", TARGETS="samples")
    run_dialog("terrakrige:orientationfromlines", INPUT="river")
    run_dialog("terrakrige:orientationfromsurface", INPUT="dist")
    run_dialog("terrakrige:orientationfromsamples", CELL_SIZE=200)
    run_dialog("terrakrige:autokrige", INPUT="samples", VALUE="zinc", CELL_SIZE=200)


def graphical_model():
    model = REGISTRY.createAlgorithmById("project:Four steps")
    assert model.validate() == (True, [])
    for name, step in model.childAlgorithms().items():
        # As if the user had opened the step in the designer and pressed OK.
        edited = ModelerParametersDialog(step.algorithm(), model, name).createAlgorithm()
        model.setChildAlgorithm(edited)
    assert model.validate() == (True, []), model.validate()
    assert "krige:prediction" in run_dialog(model)


def batch():
    dialog = BatchAlgorithmDialog(REGISTRY.createAlgorithmById("terrakrige:export"), iface.mainWindow())
    panel, context = dialog.mainWidget(), createContext()
    panel.addRow()
    names = ("zinc", "lead")
    for row, name in enumerate(names):
        values = {"INPUT": "samples", "VALUE": name, "DUPLICATES": "refuse"}
        for wrapper in filter(None, panel.wrappers[row]):
            key = wrapper.parameterDefinition().name()
            if key in values:
                wrapper.setParameterValue(values[key], context)
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"]).setValue(
            f"{Path.home()}/{name}.gpkg"
        )
    dialog.runAlgorithm()
    wait_until(dialog.runButton().isEnabled)
    assert all((Path.home() / f"{name}.gpkg").is_file() for name in names)


def choices():
    """A model that was saved with a word keeps its meaning when its step is opened in the designer."""
    model = QgsProcessingModelAlgorithm("words")
    step = QgsProcessingModelChildAlgorithm("terrakrige:fit")
    step.setChildId("fit")
    step.addParameterSources("METHOD", [QgsProcessingModelChildParameterSource.fromStaticValue("ml")])
    model.addChildAlgorithm(step.clone())
    folder = sys.modules["terrakrige.settings"].models_folder()
    assert model.toFile(str(folder / "words.model3"))
    REGISTRY.providerById("model").refreshAlgorithms()
    listed = REGISTRY.createAlgorithmById("model:words")
    sources = ModelerParametersDialog(step.algorithm(), listed, "fit").createAlgorithm().parameterSources()
    method = step.algorithm().parameterDefinition("METHOD")
    assert method.options()[sources["METHOD"][0].staticValue()] == "Maximum likelihood"
    assert "processing_" not in str([each.staticValue() for values in sources.values() for each in values])


def overwriting():
    """In a dialog the run is on another thread than the layers."""
    path = str(Path.home() / "map.tif")
    for field in ("zinc", "lead"):
        prediction = QgsProcessingOutputLayerDefinition(path, QgsProject.instance())
        run_dialog("terrakrige:autokrige", INPUT="samples", VALUE=field, CELL_SIZE=100, PREDICTION=prediction)
    (layer,) = (each for each in QgsProject.instance().mapLayers().values() if each.source() == path)
    assert (layer.name(), layer.renderer().classificationMax()) == ("lead prediction", 654)
    assert tree(QgsProject.instance())["lead: Automatic kriging"] == [
        "lead study",
        "lead prediction",
        "lead standard error",
    ]


def tutorial():
    QgsProject.instance().clear()
    for dock in iface.mainWindow().findChildren(QDockWidget):
        dock.setVisible(dock.isVisible() and dock.windowTitle() != "Results Viewer")
    choose("Tutorial Project")
    wizard = follow_tutorial()
    wizard.specify.automatic.click()
    wizard.export.orientation.setLayer(None)  # Left running, for the plugin to be disabled in the middle of it.
    wait_until(lambda: wizard.analysis.steps.busy)


def about():
    choose("About")
    gc.collect()
    window = iface.mainWindow().findChild(sys.modules["terrakrige.about"].About)
    window.copy.click()
    assert QgsApplication.clipboard().text().endswith("Self-test: passed"), window.findings.toPlainText()
    window.close()
    run_dialog("terrakrige:selftest")


def disable_enable_upgrade():
    assert qgis.utils.unloadPlugin("terrakrige")
    assert (REGISTRY.providerById("terrakrige"), menus()) == (None, [])
    assert qgis.utils.loadPlugin("terrakrige")
    assert qgis.utils.startPlugin("terrakrige")
    run_dialog("terrakrige:specify")
    pyplugin_installer.instance().installFromZipFile(os.environ["ZIP"])
    assert len(menus()) == 1
    run_dialog("terrakrige:specify")


run_in_turn(
    four_steps, other_dialogs, graphical_model, choices, overwriting, batch, about, tutorial, disable_enable_upgrade
)
