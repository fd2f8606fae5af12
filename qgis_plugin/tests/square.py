"""A small simulated survey of a square kilometre, and short ways to run algorithms on it or on variants of it."""

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingUtils

import layer_files
import textbook
from support import TEMPORARY, column, export, memory_layer, model_file, read_model, read_raster, refusal, run, vector

_random = np.random.default_rng(7)
COVARIANCE = textbook.exponential(2, 200, nugget=0.3)
MODEL = {"components": [{"family": "exponential", "sill": 2, "range": 200}, {"family": "nugget", "sill": 0.3}]}
FREE = [{"family": "exponential"}, {"family": "nugget"}]
SITES = _random.uniform(20, 980, (80, 2)).round(1)
VALUES = (10 + np.linalg.cholesky(COVARIANCE(SITES, SITES)) @ _random.normal(size=80)).round(4)
GRID = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 100}
CELLS = layer_files.cell_centres(0, 1000, 100, 10, 10).reshape(-1, 2)
FAULT = ((500, 300), (500, 1100))


def box(left, bottom, right, top):
    return f"POLYGON (({left} {bottom}, {right} {bottom}, {right} {top}, {left} {top}, {left} {bottom}))"


def line(vertices):
    return "LINESTRING ({})".format(", ".join(f"{x:.17g} {y:.17g}" for x, y in vertices))


def zones(**shapes):
    """Return Export's parameters for these named polygons; by default the halves `west` and `east`."""
    shapes = shapes or {"west": box(0, 0, 500, 1000), "east": box(500, 0, 1000, 1000)}
    return {"ZONES": memory_layer(shapes.values(), kind="Polygon", unit=list(shapes)), "ZONE_FIELD": "unit"}


def lines(*traces, crs="EPSG:28992"):
    return memory_layer(map(line, traces), crs, "LineString")


def raster(name, surface, transform=(-200, 20, 0, 1200, 0, -20), size=70, epsg=28992, kind=gdal.GDT_Float64):
    """Write `surface(x, y)` to a temporary GeoTIFF with any geotransform. NaN becomes no-data."""
    path = QgsProcessingUtils.generateTempFilename(f"{name}.tif")
    columns, rows = np.meshgrid(np.arange(size) + 0.5, np.arange(size) + 0.5)
    x, y = (origin + across * columns + down * rows for origin, across, down in (transform[:3], transform[3:]))
    file = gdal.GetDriverByName("GTiff").Create(path, size, size, 1, kind)
    file.SetGeoTransform(transform)
    file.SetSpatialRef(layer_files.reference(epsg))
    file.GetRasterBand(1).SetNoDataValue(layer_files.NODATA)
    file.GetRasterBand(1).WriteArray(np.nan_to_num(surface(x, y) + np.zeros_like(x), nan=layer_files.NODATA))
    return path


def source(sites=SITES, values=VALUES, crs="EPSG:28992"):
    """Return Export's parameters for these samples."""
    layer = memory_layer(sites, v=[float(value) if isinstance(value, float) else value for value in values])
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    return {"INPUT": layer, "VALUE": "v"}


def study_of(sites=SITES, values=VALUES, crs="EPSG:28992", **parameters):
    return export(**source(sites, values, crs) | parameters)


def as_file(model):
    """Return the path of a model given as a path, as its content, or as its list of components."""
    if isinstance(model, list):
        model = {"components": model}
    return model_file(model) if isinstance(model, dict) else model


def as_layer(targets):
    return memory_layer(targets) if isinstance(targets, (list, np.ndarray)) else targets


def areas(*shapes):
    """Return a layer with a feature for each list of rectangles, which are given by their bounds."""
    wkts = ["MULTIPOLYGON ({})".format(", ".join(box(*part)[8:] for part in shape)) for shape in shapes]
    return memory_layer(wkts, kind="MultiPolygon")


def mesh(left, bottom, right, top, count):
    """Return the centres of count x count cells over a rectangle."""
    shares = (np.arange(count) + 0.5) / count
    return np.stack(np.meshgrid(left + shares * (right - left), bottom + shares * (top - bottom)), -1).reshape(-1, 2)


def survey(seed, count, covariance=COVARIANCE):
    """Return random sites in the square, and a draw at them with mean 0."""
    random = np.random.default_rng(seed)
    sites = random.uniform(0, 1000, (count, 2)).round(3)
    return sites, (np.linalg.cholesky(covariance(sites, sites)) @ random.normal(size=count)).round(6)


def exponential(sill, reach, nugget, **more):
    """Return the model of `textbook.exponential`."""
    components = [{"family": "exponential", "sill": sill, "range": reach}, {"family": "nugget", "sill": nugget}]
    return {"components": components} | more


def fitted(study, model, **parameters):
    """Return Fit's results, with the fitted model's content under `content`."""
    results = run("fit", STUDY=study, MODEL=as_file(model), **{"OUTPUT": TEMPORARY, "REPORT": None} | parameters)
    return results | {"content": read_model(results["OUTPUT"])}


def estimates(results):
    """Return the sill, range and nugget from a fit of one family plus a nugget."""
    structure, nugget = results["content"]["components"]
    return np.array([structure["sill"]["value"], structure["range"]["value"], nugget["sill"]["value"]])


def maps(study, model=MODEL, outputs=("PREDICTION", "VARIANCE"), **parameters):
    """Return a row of cells for each of Krige's outputs; on GRID unless the parameters say otherwise."""
    parameters = GRID | dict.fromkeys(outputs, TEMPORARY) | parameters
    results = run("krige", STUDY=study, MODEL=as_file(model), **parameters)
    return np.array([read_raster(results[name]).ravel() for name in outputs])


def at(study, targets, model=MODEL, fields=("prediction", "variance"), **parameters):
    """Return a row for each field that Krige at points gives. The targets are a layer or coordinates."""
    layer = as_layer(targets)
    table = run("krigepoints", STUDY=study, MODEL=as_file(model), TARGETS=layer, OUTPUT=TEMPORARY, **parameters)
    return np.array([column(table["OUTPUT"], field) for field in fields])


def simulated(study, model, count, targets=CELLS, **parameters):
    """Return a row of values at the targets for each realisation."""
    inputs = {"STUDY": study, "MODEL": as_file(model), "TARGETS": as_layer(targets)}
    table = run("simulate", **inputs, REALISATIONS=count, **parameters, OUTPUT=TEMPORARY)["OUTPUT"]
    return np.array([feature.attributes()[-count:] for feature in vector(table).getFeatures()]).T


def expected(sites=SITES, values=VALUES, targets=CELLS, covariance=COVARIANCE, design=textbook.constant):
    """Return the textbook's predictions and variances, shaped like the result of `maps`."""
    predictions, errors = textbook.krige(covariance, sites, values, np.asarray(targets, dtype=float), design)
    return np.array([predictions, errors.diagonal()])


def contents(folder):
    """Return everything under a folder, hidden or not, with the bytes of each file."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_refused(folder, words, task, **parameters):
    """Return a refusal, which must be one line of cause and remedy with these words, and leave the folder as it was."""
    before = contents(folder)
    message = refusal(task, **parameters)
    assert [word for word in words if word not in message] == [], message
    assert "bug" not in message.replace(str(folder), "")
    assert "\n" not in message.strip()
    assert any(joint in message for joint in (". ", "; ", " must be ")), message
    assert contents(folder) == before
    return message
