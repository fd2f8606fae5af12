"""Whatever QGIS offers as an input reaches the library as the user sees it."""

import shutil
from pathlib import Path

import numpy as np
import processing
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)

from support import (
    DIST,
    GSTAT,
    GSTAT_CELLS,
    GSTAT_GRID,
    LAYERS,
    MEUSE,
    SAMPLES,
    TEMPORARY,
    ZONES,
    Log,
    assert_agrees,
    attribute,
    column,
    coordinates,
    export,
    gstat_targets,
    memory_layer,
    model_file,
    observations,
    read_raster,
    refusal,
    run,
    vector,
)
from terrakrige import compat

VALUES, SITES = column(SAMPLES, "log_zinc"), coordinates(SAMPLES)


def assert_holds(study, values=VALUES, sites=SITES):
    assert_agrees(column(observations(study), "value"), values)
    assert_agrees(coordinates(observations(study)), sites)


def converted(path, *options):
    gdal.VectorTranslate(str(path), str(MEUSE), options=[*options, "samples"])
    return path


def reprojected(layer, crs):
    return processing.run("native:reprojectlayer", {"INPUT": layer, "TARGET_CRS": crs, "OUTPUT": TEMPORARY})["OUTPUT"]


@pytest.fixture
def samples(tmp_path, project):
    """A copy of the samples, loaded in the project."""
    return project.addMapLayer(vector(f"{shutil.copy(MEUSE, tmp_path)}|layername=samples"))


@pytest.mark.parametrize("name", ["samples.shp", "samples.geojson", "samples.gpkg", "zürich proben.sqlite"])
def test_files(tmp_path, name):
    assert_holds(export(INPUT=converted(tmp_path / name)))


def test_memory_layer_whose_copy_is_removed():
    folder = Path(QgsProcessingUtils.tempFolder())
    before = set(folder.glob("terrakrige-*"))
    assert_holds(export(INPUT=memory_layer(SITES, log_zinc=VALUES, fid=["a"] * 155, geom=[1] * 155)))
    assert set(folder.glob("terrakrige-*")) == before


def test_selected_features(samples):
    samples.selectByExpression("zinc > 300")
    study = export(INPUT=QgsProcessingFeatureSourceDefinition(samples.id(), selectedFeaturesOnly=True))
    assert_agrees(sorted(column(observations(study), "value")), sorted(VALUES[np.log(300) < VALUES]))


def test_filtered_layer(samples):
    samples.setSubsetString("zinc > 300")
    assert_holds(export(INPUT=samples), VALUES[np.log(300) < VALUES], SITES[np.log(300) < VALUES])


def test_unsaved_edits(samples):
    samples.startEditing()
    samples.changeAttributeValue(1, samples.fields().indexOf("log_zinc"), 9.5)
    assert_holds(export(INPUT=samples), [9.5, *VALUES[1:]])
    samples.rollBack()


def test_virtual_field(samples):
    samples.addExpressionField("2 * log_zinc", compat.field("doubled", "real"))
    assert_holds(export(INPUT=samples, VALUE="doubled"), 2 * VALUES)


def test_joined_field(samples, project):
    table = project.addMapLayer(memory_layer([None] * 155, kind="None", name="lab", key=range(1, 156), result=-VALUES))
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("key")
    join.setTargetFieldName("fid")
    samples.addJoin(join)
    assert_holds(export(INPUT=samples, VALUE="lab_result"), -VALUES)


def test_virtual_layer(samples):
    query = QgsVectorLayer(f"?layer_ref={samples.id()}:s&query=select zinc, geometry from s", "query", "virtual")
    assert_holds(export(INPUT=query, VALUE="zinc"), np.exp(VALUES))


def test_delimited_text_layer():
    uri = f"{(LAYERS / 'coalash.csv').as_uri()}?type=csv&xField=x&yField=y"
    table = np.loadtxt(LAYERS / "coalash.csv", delimiter=",", skiprows=1)
    assert_holds(export(INPUT=QgsVectorLayer(uri, "ash", "delimitedtext"), VALUE="coalash"), table[:, 2], table[:, :2])


@pytest.mark.parametrize("name", ["table.csv", "table.txt"])
def test_a_table_that_qgis_misreads(tmp_path, name):
    rows = (f"{x:.0f};{y:.0f};{value}".replace(".", ",") for (x, y), value in zip(SITES, VALUES))
    (tmp_path / name).write_text("\n".join(["Survey of 1990", "", "east;north;log_zinc", *rows]), encoding="utf-16")
    study = export(INPUT=tmp_path / name, X_FIELD="east", Y_FIELD="north", SOURCE_CRS="EPSG:28992")
    assert_holds(study)
    assert observations(study).crs().authid() == "EPSG:28992"


def test_a_filtered_table_keeps_its_filter():
    table = vector(LAYERS / "coalash.csv")
    table.setSubsetString("x = '1'")
    expected = np.loadtxt(LAYERS / "coalash.csv", delimiter=",", skiprows=1)
    expected = expected[expected[:, 0] == 1]
    assert_holds(export(INPUT=table, VALUE="coalash", X_FIELD="x", Y_FIELD="y"), expected[:, 2], expected[:, :2])


def test_the_crs_set_in_qgis_wins_over_the_file_s(samples):
    samples.setCrs(QgsCoordinateReferenceSystem("EPSG:32631"))
    assert observations(export(INPUT=samples)).crs().authid() == "EPSG:32631"


def test_messages_use_the_original_feature_ids():
    layer = memory_layer(SITES, log_zinc=["lost" if row == 136 else "1" for row in range(155)])
    layer.dataProvider().deleteFeatures(list(range(1, 100)))
    log = Log()
    run("export", log, INPUT=layer, VALUE="log_zinc", OUTPUT=TEMPORARY)
    assert "feature 137" in log.text


def test_invalid_polygons_reach_the_library():
    bow_tie = memory_layer(["POLYGON ((0 0, 10 10, 10 0, 0 10, 0 0))"], kind="Polygon", unit=["a"])
    points = memory_layer([(1, 5), (2, 6), (9, 5), (8, 4)], v=[1.0, 2.0, 3.0, 4.0])
    study = export(INPUT=points, VALUE="v", ZONES=bow_tie, ZONE_FIELD="unit")
    assert attribute(observations(study), "zone") == ["a"] * 4


def test_curved_zones(tmp_path):
    disc = memory_layer(["CURVEPOLYGON (CIRCULARSTRING (-10 0, 0 10, 10 0, 0 -10, -10 0))"], kind="CurvePolygon")
    saved = processing.run("native:savefeatures", {"INPUT": disc, "OUTPUT": str(tmp_path / "disc.gpkg")})["OUTPUT"]
    points = memory_layer([(7, 7), (-7, 7), (0, -5), (7.2, 7.2)], v=[1.0, 2.0, 3.0, 4.0])
    assert attribute(observations(export(INPUT=points, VALUE="v", ZONES=saved, OUTSIDE="skip")), "value") == [1, 2, 3]


def test_the_original_of_a_copy_is_not_overwritten(samples, tmp_path):
    samples.setSubsetString("zinc > 300")
    assert "meuse.gpkg" in refusal("export", INPUT=samples, VALUE="zinc", OUTPUT=tmp_path / "meuse.gpkg")
    assert vector(f"{tmp_path}/meuse.gpkg|layername=samples").featureCount() == 155


def test_targets_in_another_crs(plain_study, spherical):
    # RD Old shares RD New's datum, so the way there and back does not depend on installed grids.
    targets = reprojected(gstat_targets(), "EPSG:28991")
    result = vector(run("krigepoints", STUDY=plain_study, MODEL=spherical, TARGETS=targets, OUTPUT=TEMPORARY)["OUTPUT"])
    assert result.crs().authid() == "EPSG:28991"
    assert_agrees(column(result, "prediction")[:GSTAT_CELLS], GSTAT["points"]["ordinary"]["prediction"][:GSTAT_CELLS])


def test_zones_in_another_crs(meuse_study):
    study = export(ZONES=reprojected(ZONES, "EPSG:28991"), ZONE_FIELD="ffreq")
    off_the_edges = (SITES % 40 != 0).all(axis=1)
    zones, expected = (np.array(attribute(observations(each), "zone")) for each in (study, meuse_study))
    assert zones[off_the_edges].tolist() == expected[off_the_edges].tolist()


def test_an_extent_is_read_in_its_own_crs_and_a_bare_one_ignores_the_project_s(plain_study, spherical, project):
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    expected = GSTAT["points"]["ordinary"]["prediction"][:GSTAT_CELLS]
    for extent in (GSTAT_GRID["EXTENT"], "24480,25200,-132520,-131320 [EPSG:28991]"):
        result = run("krige", STUDY=plain_study, MODEL=spherical, EXTENT=extent, CELL_SIZE=120, PREDICTION=TEMPORARY)
        assert gdal.Open(result["PREDICTION"]).GetSpatialRef().GetAuthorityCode(None) == "28992"
        assert_agrees(read_raster(result["PREDICTION"]), expected)


def test_a_covariable_is_named_after_its_layer_or_its_file(project, tmp_path):
    loaded = project.addMapLayer(QgsRasterLayer(DIST, "to river"))
    study = export(COVARIABLES=[loaded.source(), shutil.copy(DIST, f"{tmp_path}/dist.v2.tif")])
    assert_agrees(column(observations(study), "to river"), column(observations(study), "dist.v2"))


def test_a_raster_in_memory_outlives_qgis_s_copy(meuse_study, tmp_path):
    gdal.Translate("/vsimem/dist.tif", DIST)
    study = export(COVARIABLES=[QgsRasterLayer("/vsimem/dist.tif", "dist")], OUTPUT=tmp_path / "study.gpkg")
    gdal.Unlink("/vsimem/dist.tif")
    model = model_file(GSTAT["points"]["external_drift"]["model"])
    maps = (run("krige", STUDY=each, MODEL=model, **GSTAT_GRID, PREDICTION=TEMPORARY) for each in (study, meuse_study))
    assert_agrees(*(read_raster(each["PREDICTION"]) for each in maps))


def test_no_data_set_in_qgis_counts():
    layer = QgsRasterLayer(DIST, "dist")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0.5, 2)])
    kept = column(observations(export(COVARIABLES=[layer], OUTSIDE="skip")), "dist")
    assert 100 < len(kept) < 155
    assert kept.max() < 0.5
