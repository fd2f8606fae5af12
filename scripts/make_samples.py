"""Make the graphical model and the projects in qgis_plugin/terrakrige/samples."""

import dataclasses
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from qgis import core

import headless

sys.path.insert(0, str(headless.ROOT / "test_layers"))

import examples
from layer_files import points, shape, write_layers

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


def model_inputs() -> list[core.QgsProcessingParameterDefinition]:
    """Return what the model asks for."""
    from terrakrige import compat
    from terrakrige.algorithms.specify import ANISOTROPIES, FAMILIES

    def choice(name: str, label: str, options: dict[str, str]) -> core.QgsProcessingParameterString:
        """Return a text with hints, so that scripts can give the model a word."""
        definition = core.QgsProcessingParameterString(name, label, next(iter(options)))
        definition.setMetadata({"widget_wrapper": {"value_hints": list(options)}})
        return definition

    return [
        core.QgsProcessingParameterFeatureSource("INPUT", "Points", [compat.POINTS]),
        core.QgsProcessingParameterField("VALUE", "Value field", None, "INPUT"),
        core.QgsProcessingParameterFeatureSource("ZONES", "Zones", [compat.POLYGONS], optional=True),
        core.QgsProcessingParameterField("ZONE_FIELD", "Zone name field", None, "ZONES", optional=True),
        core.QgsProcessingParameterRasterLayer("ORIENTATION", "Orientation raster", optional=True),
        choice("FAMILY", "Family", FAMILIES),
        choice("ANISOTROPY", "Anisotropy", ANISOTROPIES),
        core.QgsProcessingParameterNumber("CELL_SIZE", "Cell size", compat.DOUBLE, optional=True, minValue=0),
    ]


def four_steps() -> core.QgsProcessingModelAlgorithm:
    """Return the model that chains Export, Specify, Fit and Krige."""
    from terrakrige.wizard.replay import add_input, add_step
    from terrakrige.wizard.steps import Product, Step

    model = core.QgsProcessingModelAlgorithm("Four steps", "Terrakrige")
    for definition in model_inputs():
        add_input(model, definition)
    export = Step("export", dict.fromkeys(["INPUT", "VALUE", "ZONES", "ZONE_FIELD", "ORIENTATION"]), ())
    specify = Step("specify", dict.fromkeys(["FAMILY", "ANISOTROPY"]), ())
    study = Product(export, "OUTPUT", "")
    fit = Step("fit", {"STUDY": study, "MODEL": Product(specify, "OUTPUT", "")}, ("REPORT",))
    krige = Step(
        "krige", {"STUDY": study, "MODEL": Product(fit, "OUTPUT", ""), "CELL_SIZE": None}, ("PREDICTION", "VARIANCE")
    )
    for step in (export, specify, fit, krige):
        add_step(model, step, {name: name.lower() for name in step.outputs})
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
    return saved(project, folder / "meuse.qgs")


def saved(project: core.QgsProject, path: Path) -> str:
    """Return a project's file without the name of its maker, and clear the project."""
    project.write(str(path))
    project.clear()
    return re.sub(r' saveUser\w*="[^"]*"|(?<=<author>)[^<]+', "", path.read_text())


def write_river() -> None:
    """Write the tutorial's soundings of the invented river bed, with its centre line, banks and orientation."""
    import processing

    from terrakrige import styles

    random, package, centre = np.random.default_rng(1), SAMPLES / "river.gpkg", examples.CENTRE_LINE[::20]
    sites = random.uniform(0, (examples.WIDTH, examples.HEIGHT), (2000, 2))
    sites = sites[np.isfinite(examples.bed(sites))][:160].round(1)
    heights = (examples.bed(sites) + 0.05 * random.standard_normal(len(sites))).round(2)
    line = shape("LINESTRING ({})", centre)
    banks = line.Buffer(examples.HALF_WIDTH).Intersection(shape("POLYGON (({}))", examples.CORNERS))
    layers = {"soundings": (points(sites), {"bed": heights}), "centre_line": ([line], {}), "channel": ([banks], {})}
    write_layers(package, examples.EPSG, layers)
    grid = {
        "EXTENT": f"-200,{examples.WIDTH + 200},-200,{examples.HEIGHT + 200}",
        "CELL_SIZE": 10,
        "DATA_TYPE": "float32",
    }
    processing.run(
        "terrakrige:orientationfromlines",
        {"INPUT": f"{package}|layername=centre_line", "OUTPUT": str(SAMPLES / "flow.tif"), **grid},
    )

    project, flow = core.QgsProject.instance(), core.QgsRasterLayer(str(SAMPLES / "flow.tif"), "flow")
    soundings, centre_line, channel = (core.QgsVectorLayer(f"{package}|layername={name}", name) for name in layers)
    styles.ORIENTATION(flow)
    soundings.renderer().setSymbol(
        core.QgsMarkerSymbol.createSimple({"color": "#34495e", "outline_style": "no", "size": "1.8"})
    )
    centre_line.renderer().setSymbol(core.QgsLineSymbol.createSimple({"color": "#2b7bba", "width": "0.4"}))
    channel.renderer().setSymbol(core.QgsFillSymbol.createSimple({"color": "#dcebf5", "outline_style": "no"}))
    for layer in (flow, channel, centre_line, soundings):
        node = project.layerTreeRoot().insertLayer(0, project.addMapLayer(layer, False))
        node.setItemVisibilityChecked(layer is not flow)
        node.setExpanded(layer is not flow)
    project.setTitle("An invented river bed")
    project.setCrs(flow.crs())
    project.viewSettings().setDefaultViewExtent(core.QgsReferencedRectangle(channel.extent().buffered(60), flow.crs()))
    (SAMPLES / "river.qgs").write_text(saved(project, SAMPLES / "river.qgs"))
    for extra in ("river.qgs~", "river_attachments.zip", "flow.tif.aux.xml"):
        (SAMPLES / extra).unlink(missing_ok=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        application = headless.start(Path(scratch))
        chain = four_steps()
        chain.toFile(str(SAMPLES / "four_steps.model3"))
        data = shutil.copytree(headless.ROOT / "test_layers/meuse", Path(scratch, "meuse"))
        (SAMPLES / "meuse.qgs").write_text(write_project(data, chain))
        write_river()
        application.exitQgis()
