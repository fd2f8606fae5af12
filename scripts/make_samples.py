"""Make the graphical model and the project in qgis_plugin/terrakrige/samples."""

import dataclasses
import re
import shutil
import tempfile
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QPointF

import headless

SAMPLES = headless.ROOT / "qgis_plugin/terrakrige/samples"
MEUSE_DEFAULTS = {
    "INPUT": "samples",
    "VALUE": "log_zinc",
    "ZONES": "zones",
    "ZONE_FIELD": "ffreq",
    "ORIENTATION": "orientation",
    "FAMILY": "exponential",
    "ANISOTROPY": "local",
}
Source = core.QgsProcessingModelChildParameterSource


def model_inputs() -> list[core.QgsProcessingParameterDefinition]:
    """Return what the model asks for."""
    from terrakrige import compat
    from terrakrige.algorithms.specify import ANISOTROPIES, FAMILIES

    # Texts with hints reach the steps as words in every version of QGIS; a choice may arrive as its index.
    def word(name: str, label: str, options: str) -> core.QgsProcessingParameterString:
        definition = core.QgsProcessingParameterString(name, label, options.split()[0])
        definition.setMetadata({"widget_wrapper": {"value_hints": options.split()}})
        return definition

    return [
        core.QgsProcessingParameterFeatureSource("INPUT", "Points", [compat.POINTS]),
        core.QgsProcessingParameterField("VALUE", "Value field", None, "INPUT"),
        core.QgsProcessingParameterFeatureSource("ZONES", "Zones", [compat.POLYGONS], optional=True),
        core.QgsProcessingParameterField("ZONE_FIELD", "Zone name field", None, "ZONES", optional=True),
        core.QgsProcessingParameterRasterLayer("ORIENTATION", "Orientation raster", optional=True),
        word("FAMILY", "Family", FAMILIES),
        word("ANISOTROPY", "Anisotropy", ANISOTROPIES),
        core.QgsProcessingParameterNumber("CELL_SIZE", "Cell size", compat.DOUBLE, optional=True, minValue=0),
    ]


def add_step(
    model: core.QgsProcessingModelAlgorithm, task: str, at: QPointF, inputs: str, outputs: str = "", **links: str
) -> None:
    """Add an algorithm that takes the model's `inputs`, and under each of `links` the output of an earlier step."""
    step = core.QgsProcessingModelChildAlgorithm(f"terrakrige:{task}")
    step.setChildId(task)
    step.setDescription(step.algorithm().displayName())
    step.setPosition(at)
    for definition in step.algorithm().parameterDefinitions():
        if definition.defaultValue() is not None:  # The designer marks a step as invalid without these.
            step.addParameterSources(definition.name(), [Source.fromStaticValue(definition.defaultValue())])
    for name in inputs.split():
        step.addParameterSources(name, [Source.fromModelParameter(name)])
    for name, earlier in links.items():
        step.addParameterSources(name, [Source.fromChildOutput(earlier, "OUTPUT")])
    results = {}
    for index, name in enumerate(outputs.split()):
        label = name.lower()
        results[label] = core.QgsProcessingModelOutput(label, label)
        results[label].setChildId(task)
        results[label].setChildOutputName(name)
        results[label].setPosition(at + QPointF(280, 60 + 60 * index))
    step.setModelOutputs(results)
    model.addChildAlgorithm(step)


def four_steps() -> core.QgsProcessingModelAlgorithm:
    """Return the model that chains Export, Specify, Fit and Krige."""
    model = core.QgsProcessingModelAlgorithm("Four steps", "Terrakrige")
    inputs = model_inputs()
    for index, definition in enumerate(inputs):
        box = core.QgsProcessingModelParameter(definition.name())
        box.setPosition(QPointF(130, 50 + 70 * index))
        model.addModelParameter(definition, box)
    model.setParameterOrder([definition.name() for definition in inputs])
    add_step(model, "export", QPointF(450, 190), "INPUT VALUE ZONES ZONE_FIELD ORIENTATION")
    add_step(model, "specify", QPointF(450, 430), "FAMILY ANISOTROPY")
    add_step(model, "fit", QPointF(740, 330), "", "REPORT", STUDY="export", MODEL="specify")
    add_step(model, "krige", QPointF(740, 540), "CELL_SIZE", "PREDICTION VARIANCE", STUDY="export", MODEL="fit")
    model.updateDestinationParameters()
    return model


def write_project(folder: Path, model: core.QgsProcessingModelAlgorithm) -> str:
    """Return a project of the Meuse data in `folder`, with the model filled in among its project models."""
    from terrakrige import styles

    project = core.QgsProject.instance()
    dist, orientation = (core.QgsRasterLayer(str(folder / f"{name}.tif"), name) for name in ("dist", "orientation"))
    zones, river, samples = (
        core.QgsVectorLayer(f"{folder}/meuse.gpkg|layername={name}", name) for name in ("zones", "river", "samples")
    )
    styles.VALUES(dist)
    styles.ORIENTATION(orientation)
    dataclasses.replace(styles.VALUES, field="zinc")(samples)
    floods = {1: ("#b8d4e8", "every 2 years"), 2: ("#dde8d5", "every 10 years"), 3: ("#f4eedb", "every 50 years")}
    categories = [
        core.QgsRendererCategory(key, core.QgsFillSymbol.createSimple({"color": fill, "outline_style": "no"}), label)
        for key, (fill, label) in floods.items()
    ]
    zones.setRenderer(core.QgsCategorizedSymbolRenderer("ffreq", categories))
    river.renderer().setSymbol(core.QgsLineSymbol.createSimple({"color": "#2b7bba", "width": "0.8"}))
    for layer in (dist, orientation, zones, river, samples):
        project.addMapLayer(layer, False)
        node = project.layerTreeRoot().insertLayer(0, layer)
        node.setItemVisibilityChecked(layer not in (dist, orientation))
        node.setExpanded(layer not in (dist, orientation))
    project.setTitle("Zinc on the Meuse flood plain")
    project.setCrs(samples.crs())
    project.viewSettings().setDefaultViewExtent(core.QgsReferencedRectangle(dist.extent(), dist.crs()))
    for name, value in MEUSE_DEFAULTS.items():
        model.parameterDefinition(name).setDefaultValue(value)
    core.QgsApplication.processingRegistry().providerById("project").add_model(model)
    project.write(str(folder / "meuse.qgs"))
    project.clear()
    return re.sub(r' saveUser\w*="[^"]*"|(?<=<author>)[^<]+', "", (folder / "meuse.qgs").read_text())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        application = headless.start(Path(scratch))
        chain = four_steps()
        chain.toFile(str(SAMPLES / "four_steps.model3"))
        data = shutil.copytree(headless.ROOT / "test_layers/meuse", Path(scratch, "meuse"))
        (SAMPLES / "meuse.qgs").write_text(write_project(data, chain))
        application.exitQgis()
