"""What the tests share: the sample data, running algorithms by id, and reading and making layers."""

import json
import threading
from pathlib import Path

import numpy as np
import processing
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from headless import ROOT
from terrakrige import compat

TEMPORARY = "TEMPORARY_OUTPUT"
LAYERS = ROOT / "test_layers"
MEUSE = LAYERS / "meuse/meuse.gpkg"
SAMPLES, ZONES, RIVER = (f"{MEUSE}|layername={name}" for name in ("samples", "zones", "river"))
ORIENTATION, DIST = (str(LAYERS / f"meuse/{name}.tif") for name in ("orientation", "dist"))
MEUSE_GEOLOGY = {"ZONES": ZONES, "ZONE_FIELD": "ffreq", "ORIENTATION": ORIENTATION}
SCENE = {
    "INPUT": f"{LAYERS}/scene/scene.gpkg|layername=samples",
    "VALUE": "value",
    "ZONES": f"{LAYERS}/scene/scene.gpkg|layername=zones",
    "ZONE_FIELD": "name",
    "ORIENTATION": f"{LAYERS}/scene/orientation.tif",
}
GSTAT = json.loads((LAYERS / "gstat/expected.json").read_text())
GSTAT_GRID = {"EXTENT": "{0},{2},{1},{3}".format(*GSTAT["grid"]["extent"]), "CELL_SIZE": GSTAT["grid"]["cell_size"]}
GSTAT_CELLS = GSTAT["grid"]["rows"] * GSTAT["grid"]["columns"]


class Log(QgsProcessingFeedback):
    """Feedback that keeps what it is told."""

    def __init__(self):
        super().__init__()
        self.messages, self.warnings = [], []

    def pushInfo(self, text):
        self.messages.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    @property
    def text(self):
        return "\n".join(self.messages + self.warnings)


def algorithms():
    """Return the provider's algorithms by name."""
    return {each.name(): each for each in QgsApplication.processingRegistry().providerById("terrakrige").algorithms()}


def run(task, feedback=None, **parameters):
    """Run an algorithm by id, as a user's script would. Paths may be `Path`s."""
    parameters = {name: str(value) if isinstance(value, Path) else value for name, value in parameters.items()}
    # The default context reads the project's variables, which QGIS caches without a lock.
    context = None if threading.current_thread() is threading.main_thread() else QgsProcessingContext()
    return processing.run(f"terrakrige:{task}", parameters, feedback=feedback, context=context)


def refusal(task, **parameters):
    """Run an algorithm that must fail, and return its message, which must be a plain one."""
    with pytest.raises(QgsProcessingException) as raised:
        run(task, **parameters)
    assert "Traceback" not in str(raised.value)
    return str(raised.value)


def export(**parameters):
    """Return a study; of log(zinc) on Meuse unless the parameters say otherwise."""
    return run("export", **{"INPUT": SAMPLES, "VALUE": "log_zinc", "OUTPUT": TEMPORARY} | parameters)["OUTPUT"]


def specify(**parameters):
    """Return the path of a model from Specify."""
    return run("specify", **parameters, OUTPUT=TEMPORARY)["OUTPUT"]


def model_file(content):
    """Write a model to a temporary file, and return its path."""
    path = QgsProcessingUtils.generateTempFilename("model.json")
    Path(path).write_text(json.dumps({"format": 1} | content))
    return path


def read_model(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def read_raster(path):
    """Return the cells, with NaN for no data. Several bands add a first axis."""
    raster = gdal.Open(str(path))
    cells = raster.ReadAsArray().astype(float)
    return np.where(cells == raster.GetRasterBand(1).GetNoDataValue(), np.nan, cells)


def vector(source):
    """Return a layer, opening it if it is a path."""
    layer = source if isinstance(source, QgsVectorLayer) else QgsVectorLayer(str(source), Path(source).stem)
    assert layer.isValid()
    return layer


def observations(study):
    return vector(f"{study}|layername=observations")


def attribute(source, name):
    """Return a field's values as a list, with None for NULL."""
    return [None if compat.is_null(feature[name]) else feature[name] for feature in vector(source).getFeatures()]


def column(source, name):
    """Return a numeric field's values as an array, with NaN for NULL."""
    return np.array(attribute(source, name), dtype=float)


def coordinates(source):
    """Return a point layer's coordinates, a row per feature."""
    return np.array([[*feature.geometry().asPoint()] for feature in vector(source).getFeatures()])


def memory_layer(shapes, crs="EPSG:28992", kind="Point", name="layer", **columns):
    """Return a memory layer. A shape is WKT, (x, y) or None; a column's type follows from its values."""
    layer = QgsVectorLayer(kind, name, "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs or ""))
    columns = {field: np.asarray(values, dtype=object).tolist() for field, values in columns.items()}
    for field, values in columns.items():
        types = {type(value) for value in values if value is not None}
        field_kind = "text" if str in types else "integer" if types == {int} else "real"
        layer.dataProvider().addAttributes([compat.field(field, field_kind)])
    layer.updateFields()
    features = []
    for row, shape in enumerate(shapes):
        feature = QgsFeature(layer.fields())
        if shape is not None:
            wkt = shape if isinstance(shape, str) else "POINT ({:.17g} {:.17g})".format(*shape)
            feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes([values[row] for values in columns.values()])
        features.append(feature)
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def patchy_samples():
    """Return Meuse's zinc as a memory layer, without its first two values."""
    return memory_layer(coordinates(SAMPLES), name="patchy", zinc=[None, None, *attribute(SAMPLES, "zinc")[2:]])


def gstat_targets():
    """Return the sites of gstat's expected values."""
    table = np.loadtxt(LAYERS / "gstat/targets.csv", delimiter=",", skiprows=1)
    return memory_layer(table[:, :2], dist=table[:, 2])


def assert_agrees(actual, expected):
    """Assert agreement to 1e-6, with no value exactly where none is expected."""
    np.testing.assert_allclose(np.ravel(actual), np.ravel(np.array(expected, dtype=float)), rtol=0, atol=1e-6)
