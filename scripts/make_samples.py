"""Make the graphical model and the projects in qgis_plugin/terrakrige/samples."""

import dataclasses
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from qgis import core

import headless

sys.path.insert(0, str(headless.ROOT / "test_layers"))

import examples
import invented_rocks

SAMPLES = headless.ROOT / "qgis_plugin/terrakrige/samples"
DOTS = {"color": "#34495e", "outline_style": "no", "size": "1.8"}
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


def vector(package: Path, name: str, **symbol: str) -> core.QgsVectorLayer:
    """Return a layer of a GeoPackage, with a simple symbol of these properties if there are any."""
    layer = core.QgsVectorLayer(f"{package}|layername={name}", name)
    if symbol:
        kind = (core.QgsMarkerSymbol, core.QgsLineSymbol, core.QgsFillSymbol)[int(layer.geometryType())]
        layer.renderer().setSymbol(kind.createSimple(symbol))
    return layer


def raster(path: Path, name: str, style: Callable[[core.QgsMapLayer], None]) -> core.QgsRasterLayer:
    """Return a styled raster."""
    layer = core.QgsRasterLayer(str(path), name)
    style(layer)
    return layer


def write_project(path: Path, title: str, *layers: core.QgsMapLayer) -> None:
    """Write a project of some layers, top first and with the rasters hidden, without the name of its maker."""
    project, extent = core.QgsProject.instance(), core.QgsRectangle()
    for layer in layers:
        node = project.layerTreeRoot().addLayer(project.addMapLayer(layer, False))
        is_shown = isinstance(layer, core.QgsVectorLayer)
        node.setItemVisibilityChecked(is_shown)
        node.setExpanded(is_shown)
        if is_shown and layer.isSpatial() and layer.name() != "river":  # It runs far beyond the samples.
            extent.combineExtentWith(layer.extent())
    project.setTitle(title)
    project.setCrs(layers[0].crs())
    project.viewSettings().setDefaultViewExtent(core.QgsReferencedRectangle(extent.buffered(60), project.crs()))
    project.write(str(path))
    project.clear()
    (SAMPLES / path.name).write_text(re.sub(r' saveUser\w*="[^"]*"|(?<=<author>)[^<]+', "", path.read_text()))


def write_meuse(folder: Path, model: core.QgsProcessingModelAlgorithm) -> None:
    """Write the project of the Meuse data, with the model filled in among its project models."""
    from terrakrige import styles

    package = folder / "meuse.gpkg"
    samples, zones = vector(package, "samples"), vector(package, "zones")
    dataclasses.replace(styles.VALUES, field="zinc")(samples)
    floods = {1: ("#b8d4e8", "every 2 years"), 2: ("#dde8d5", "every 10 years"), 3: ("#f4eedb", "every 50 years")}
    categories = [
        core.QgsRendererCategory(key, core.QgsFillSymbol.createSimple({"color": fill, "outline_style": "no"}), label)
        for key, (fill, label) in floods.items()
    ]
    zones.setRenderer(core.QgsCategorizedSymbolRenderer("ffreq", categories))
    for name, value in MEUSE_DEFAULTS.items():
        model.parameterDefinition(name).setDefaultValue(value)
    core.QgsApplication.processingRegistry().providerById("project").add_model(model)
    write_project(
        folder / "meuse.qgs",
        "Zinc on the Meuse flood plain",
        samples,
        vector(package, "river", color="#2b7bba", width="0.8"),
        zones,
        raster(folder / "orientation.tif", "orientation", styles.ORIENTATION),
        raster(folder / "dist.tif", "dist", styles.VALUES),
    )


def write_examples(folder: Path) -> None:
    """Write the data and the projects of the tutorial and the worked examples."""
    import processing

    from terrakrige import styles

    examples.write_all(SAMPLES)
    invented_rocks.write_all(SAMPLES)
    extent = f"-200,{examples.WIDTH + 200},-200,{examples.HEIGHT + 200}"
    flow = {"EXTENT": extent, "CELL_SIZE": 10, "DATA_TYPE": "float32", "OUTPUT": str(SAMPLES / "flow.tif")}
    processing.run("terrakrige:orientationfromlines", {"INPUT": f"{SAMPLES}/river.gpkg|layername=centre_line", **flow})
    shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)
    river, horizon = folder / "river.gpkg", folder / "horizon.gpkg"
    write_project(
        folder / "river.qgs",
        "An invented river bed",
        vector(river, "soundings", **DOTS),
        vector(river, "centre_line", color="#2b7bba", width="0.4"),
        vector(river, "channel", color="#dcebf5", outline_style="no"),
        raster(folder / "flow.tif", "flow", styles.ORIENTATION),
        raster(folder / "river_truth.tif", "truth", styles.VALUES),
    )
    write_project(
        folder / "faults.qgs",
        "An invented faulted horizon",
        vector(horizon, "wells", **DOTS),
        vector(horizon, "faults", color="#c0392b", width="0.6"),
        raster(folder / "horizon_truth.tif", "truth", styles.VALUES),
    )
    write_project(
        folder / "polluted-site.qgs",
        "An invented polluted site",
        vector(folder / "site.gpkg", "wells", **DOTS),
        raster(folder / "site_truth.tif", "truth", styles.VALUES.on([0.1, 1, 10, 100, 1000])),
    )
    write_project(
        folder / "cokriging.qgs",
        "Zinc and lead on the Meuse flood plain",
        vector(folder / "metals.gpkg", "metals", **DOTS),
        vector(folder / "meuse.gpkg", "zones", color="#dde8d5", outline_style="no"),
    )
    write_project(
        folder / "ore-body.qgs",
        "An invented ore body",
        vector(folder / "ore_collars.gpkg", "collars", **DOTS),
        *(core.QgsVectorLayer(str(folder / f"ore_{name}.csv"), name) for name in ("surveys", "assays")),
    )
    write_project(folder / "groundwater.qgs", "An invented aquifer", vector(folder / "heads.gpkg", "readings", **DOTS))
    for name, title, data, samples in (
        ("layers", "Invented layers in boreholes", "layers", "boreholes"),
        ("rock-types", "Invented rock types", "rocks", "outcrops"),
    ):
        write_project(
            folder / f"{name}.qgs",
            title,
            vector(folder / f"{data}.gpkg", samples, **DOTS),
            raster(folder / "ground.tif", "ground", styles.VALUES),
            raster(folder / f"{data}_truth.tif", "truth", styles.VALUES),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        application = headless.start(Path(scratch))
        chain = four_steps()
        chain.toFile(str(SAMPLES / "four_steps.model3"))
        # The projects are made where all their data lie side by side, as they do in the ZIP.
        data = shutil.copytree(headless.ROOT / "test_layers/meuse", Path(scratch, "samples"))
        write_examples(data)
        write_meuse(data, chain)
        application.exitQgis()
