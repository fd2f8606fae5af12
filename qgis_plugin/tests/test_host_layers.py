"""Layers and projects as QGIS holds them: datum transformations, threads, and rasters that are no plain file."""

import json
import shutil
import sqlite3
import threading
import zipfile
from contextlib import closing

import numpy as np
import processing
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsDatumTransform,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsRasterRange,
)

from square import CELLS, GRID, MODEL, SITES, as_file, contents, expected, maps, raster, source, study_of
from support import TEMPORARY, Log, assert_agrees, column, coordinates, memory_layer, observations, refusal
from terrakrige.framework import sinks

ED50, WGS84, UTM = (QgsCoordinateReferenceSystem(f"EPSG:{code}") for code in (23030, 4326, 32630))
IN_SPAIN = SITES + np.array([440000, 4470000])


def choosing(first, second, pipeline=None):
    """Return a context with the operation, among those that QGIS offers, that is furthest from the default."""

    def context_with(text):
        transforms = QgsCoordinateTransformContext()
        transforms.addCoordinateOperation(first, second, text)
        context = QgsProcessingContext()
        context.setTransformContext(transforms)
        return context

    place = by_qgis(IN_SPAIN[:1], ED50, first)
    offered = [each.proj for each in QgsDatumTransform.operations(first, second) if "helmert" in each.proj]
    default = by_qgis(place, first, second)
    return context_with(
        pipeline
        or max(offered, key=lambda text: abs(by_qgis(place, first, second, context_with(text)) - default).sum())
    )


def by_qgis(points, first, second, context=None):
    transform = QgsCoordinateTransform(first, second, (context or QgsProcessingContext()).transformContext())
    return np.array([[*transform.transform(QgsPointXY(*point))] for point in points])


def run_in(context, task, **parameters):
    return processing.run(f"terrakrige:{task}", parameters | {"OUTPUT": TEMPORARY}, context=context)["OUTPUT"]


@pytest.mark.parametrize("ends", [(ED50, UTM), (UTM, ED50)], ids=["forwards", "backwards"])
def test_points_land_where_the_project_s_transformation_puts_them(ends):
    context = choosing(*ends)
    study = run_in(context, "export", **source(IN_SPAIN, crs="EPSG:23030"), TARGET_CRS=UTM)
    shown = by_qgis(IN_SPAIN, ED50, UTM, context)
    assert abs(shown - by_qgis(IN_SPAIN, ED50, UTM)).max() > 5
    assert_agrees(coordinates(observations(study)), shown)


def test_a_study_in_degrees_remembers_the_transformation_of_its_raster():
    context = choosing(ED50, WGS84)
    east = raster("east", lambda x, y: x - 440000, (439000, 50, 0, 4472000, 0, -50), epsg=23030)
    degrees = by_qgis(IN_SPAIN, ED50, WGS84, context)
    study = run_in(context, "export", **source(degrees, SITES[:, 0], "EPSG:4326"), COVARIABLES=[east])
    # A Helmert shift there and back, without the heights, closes to a few millimetres.
    np.testing.assert_allclose(column(observations(study), "east"), SITES[:, 0], atol=0.01)
    targets = memory_layer(by_qgis(CELLS + np.array([440000, 4470000]), ED50, WGS84, context), "EPSG:4326")
    later = run_in(None, "krigepoints", STUDY=study, MODEL=as_file(MODEL | {"trend": ["east"]}), TARGETS=targets)
    np.testing.assert_allclose(column(later, "prediction"), CELLS[:, 0], atol=0.01)


def test_a_transformation_whose_grid_is_missing_is_not_replaced_in_silence():
    context = choosing(ED50, UTM, "+proj=pipeline +step +proj=hgridshift +grids=absent.gsb")
    with pytest.raises(QgsProcessingException, match="Install the grid"):
        run_in(context, "export", **source(IN_SPAIN, crs="EPSG:23030"), TARGET_CRS=UTM)


@pytest.mark.parametrize("code", [8857, 9895, 6247])
def test_a_map_keeps_a_crs_that_geotiff_cannot_hold(tmp_path, code):
    for crs in (code, 28992):
        maps(study_of(crs=f"EPSG:{crs}"), PREDICTION=tmp_path / "map.tif")
        assert gdal.Open(str(tmp_path / "map.tif")).GetSpatialRef().GetAuthorityCode(None) == str(crs)


def test_without_sidecars_a_crs_is_kept_or_the_map_is_refused(tmp_path):
    """Older GDALs keep this CRS only in a sidecar, and newer ones in the GeoTIFF."""
    study, path = study_of(crs="EPSG:8857"), tmp_path / "map.tif"
    gdal.SetConfigOption("GDAL_PAM_ENABLED", "NO")
    try:
        maps(study, PREDICTION=path)
        outcome = gdal.Open(str(path)).GetSpatialRef().GetName()
    except QgsProcessingException as error:
        outcome = str(error)
    finally:
        gdal.SetConfigOption("GDAL_PAM_ENABLED", None)
    assert ("Equal Earth" if path.exists() else "GDAL_PAM_ENABLED") in outcome


def test_a_table_that_fails_leaves_the_report_of_the_same_run_as_it_was(tmp_path, monkeypatch):
    outputs = {"OUTPUT": tmp_path / "residuals.gpkg", "REPORT": tmp_path / "report.html"}
    for path in outputs.values():
        path.write_text("earlier")
    before = contents(tmp_path)

    def fail(*_):
        raise sinks.RefusedError("No space.")

    monkeypatch.setattr(sinks, "write_table", fail)
    assert refusal("crossvalidate", STUDY=study_of(), MODEL=as_file(MODEL), **outputs) == "No space."
    assert contents(tmp_path) == before


def test_a_study_written_on_windows_finds_its_raster_beside_it(tmp_path):
    shutil.copy(raster("height", lambda x, y: x), tmp_path / "height.tif")
    study = study_of(COVARIABLES=[str(tmp_path / "height.tif")], OUTPUT=tmp_path / "study.gpkg")
    with closing(sqlite3.connect(study)) as database, database:
        header = json.loads(database.execute("SELECT value FROM terrakrige WHERE key = 'study'").fetchone()[0])
        header["covariables"][0]["raster"] |= {"relative": "../gis/height.tif", "absolute": r"\\?\D:\gis\height.tif"}
        database.execute("UPDATE terrakrige SET value = ? WHERE key = 'study'", [json.dumps(header)])
    assert_agrees(maps(study, MODEL | {"trend": ["height"]}), maps(study, MODEL | {"trend": ["x"]}))


def test_the_worker_needs_no_layer(project):
    """Once a run is prepared, its layers can even be deleted."""
    points = source()["INPUT"]
    height = QgsRasterLayer(raster("height", lambda x, y: x), "height")
    height.dataProvider().setUserNoDataValue(1, [QgsRasterRange(-1e6, -1e5)])
    project.addMapLayers([points, height])
    points.selectByIds(list(range(1, 41)))
    selection = QgsProcessingFeatureSourceDefinition(points.id(), True)
    parameters = {"INPUT": selection, "VALUE": "v", "COVARIABLES": [height.id()], "OUTPUT": TEMPORARY}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("terrakrige:export")
    context, feedback, results = QgsProcessingContext(), QgsProcessingFeedback(), {}
    context.setProject(project)
    assert algorithm.prepare(parameters, context, feedback)
    project.removeAllMapLayers()
    worker = threading.Thread(target=lambda: results.update(algorithm.runPrepared(parameters, context, feedback)))
    worker.start()
    worker.join()
    algorithm.postProcess(context, feedback)
    assert_agrees(np.sort(column(observations(results["OUTPUT"]), "height")), np.sort(SITES[:40, 0]))


def enormous(folder, kind):
    """Return a layer of 160 billion cells, of which those around the square hold their x."""
    small = raster("small", lambda x, y: x)
    bounds = (-4e6, -4e6, 4e6, 4e6)
    gdal.BuildVRT(str(folder / "world.vrt"), [small], outputBounds=bounds).FlushCache()
    with zipfile.ZipFile(folder / "world.zip", "w") as archive:
        archive.write(folder / "world.vrt", "world.vrt")
    layer = QgsRasterLayer(f"/vsizip/{folder}/world.zip/world.vrt", "height")
    if kind == "only QGIS reads it":
        layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(-1e6, -1e5)])
    return layer


@pytest.mark.parametrize("kind", ["GDAL reads it", "only QGIS reads it"])
def test_of_an_enormous_raster_only_the_surroundings_are_kept(tmp_path, kind):
    log = Log()
    study = study_of(COVARIABLES=[enormous(tmp_path, kind)], OUTPUT=tmp_path / "study.gpkg", feedback=log)
    assert any("very large" in warning for warning in log.warnings)
    (tmp_path / "world.zip").unlink()
    assert gdal.Open(str(tmp_path / "study.1-height.tif")).RasterXSize < 200
    assert_agrees(maps(study, MODEL | {"trend": ["height"]}), maps(study, MODEL | {"trend": ["x"]}))


def test_copying_a_raster_shows_progress_and_can_be_cancelled(tmp_path):
    path = tmp_path / "large.vrt"
    gdal.BuildVRT(str(path), [raster("small", lambda x, y: x)], outputBounds=(-2e5, -2e5, 2e5, 2e5)).FlushCache()
    layer, log = QgsRasterLayer(str(path)), Log()
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(-1e6, -1e5)])
    log.progressChanged.connect(log.cancel)
    assert "cancelled" in refusal("orientationfromsurface", feedback=log, INPUT=layer, OUTPUT=tmp_path / "out.tif")
    assert log.messages[-1].startswith("Copying")
    assert log.progress() < 10


def test_a_template_that_only_qgis_reads_gives_its_grid():
    layer = QgsRasterLayer(raster("cells", lambda x, y: x, (0, 100, 0, 1000, 0, -100), size=10))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 500)])
    assert_agrees(maps(study_of(), **dict.fromkeys(GRID), TEMPLATE=layer), expected())
