"""Results are whole, keep the user's data, and load named and styled."""

import csv

import numpy as np
import processing
import pytest
from qgis.core import QgsGraduatedSymbolRenderer, QgsProcessingException, QgsSingleBandPseudoColorRenderer

from support import (
    GSTAT,
    GSTAT_GRID,
    RIVER,
    SAMPLES,
    TEMPORARY,
    Log,
    assert_agrees,
    attribute,
    column,
    coordinates,
    gstat_targets,
    memory_layer,
    refusal,
    run,
    vector,
)

SITES = coordinates(gstat_targets())[:3]
EXPECTED = GSTAT["points"]["ordinary"]["prediction"][:3]


@pytest.fixture
def inputs(plain_study, spherical):
    return {"STUDY": plain_study, "MODEL": spherical}


@pytest.mark.parametrize("name", ["out.gpkg", "out.shp", "out.csv", "out.geojson"])
def test_a_table_replaces_a_file_and_leaves_nothing_else(inputs, tmp_path, name):
    for targets in (SAMPLES, memory_layer(SITES, label=["a", "ü", "c"])):
        run("krigepoints", **inputs, TARGETS=targets, OUTPUT=tmp_path / name)
    assert {path.stem for path in tmp_path.iterdir()} == {"out"}
    assert attribute(tmp_path / name, "label") == ["a", "ü", "c"]
    assert_agrees(column(tmp_path / name, "prediction"), EXPECTED)


@pytest.mark.parametrize("name", ["out.gpkg", None])
def test_targets_keep_their_order_and_their_clashing_fields(inputs, tmp_path, name):
    own = {"fid": [7, 7, 2], "geom": ["a", "b", "c"], "Prediction": [1, 2, 3], "prediction_2": [4, 5, 6]}
    targets = memory_layer(SITES, **own)
    result = run("krigepoints", **inputs, TARGETS=targets, OUTPUT=tmp_path / name if name else TEMPORARY)["OUTPUT"]
    assert vector(result).fields().names()[-9:] == [*own, "prediction_3", "variance", "lower", "upper", "median"]
    assert {field: attribute(result, field) for field in own} == own
    assert_agrees(column(result, "prediction_3"), EXPECTED)


def test_a_target_without_a_geometry_keeps_its_row(inputs):
    result = run("krigepoints", **inputs, TARGETS=memory_layer([SITES[0], None, SITES[2]]), OUTPUT=TEMPORARY)["OUTPUT"]
    assert_agrees(column(result, "prediction"), [EXPECTED[0], None, EXPECTED[2]])
    assert [feature.hasGeometry() for feature in result.getFeatures()] == [True, False, True]


def test_text_in_csv_is_no_formula(inputs, tmp_path):
    targets = memory_layer(SITES, **{"=name": ["=1+1", "@SUM(A1)", "-2.5"]})
    run("krigepoints", **inputs, TARGETS=targets, OUTPUT=tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)] == ["'=name", "'=1+1", "'@SUM(A1)", "-2.5"]


def test_a_table_may_not_replace_the_study(inputs):
    assert inputs["STUDY"] in refusal("crossvalidate", **inputs, OUTPUT=inputs["STUDY"])


def test_a_format_that_cannot_hold_the_result_is_refused(inputs, tmp_path):
    assert "GeoTIFF" in refusal("krige", **inputs, PREDICTION=tmp_path / "map.png")
    assert ".gpkg" in refusal("export", INPUT=SAMPLES, VALUE="zinc", OUTPUT=tmp_path / "study.shp")
    assert ".gpkg" in refusal("simulate", **inputs, TARGETS=SAMPLES, OUTPUT=tmp_path / "points.tif")
    assert list(tmp_path.iterdir()) == []


def test_cancelling_leaves_an_existing_file_as_it_was(inputs, tmp_path):
    (tmp_path / "map.tif").write_text("before")
    log = Log()
    log.progressChanged.connect(log.cancel)
    with pytest.raises(QgsProcessingException, match="ancelled"):
        run("krige", log, **inputs, CELL_SIZE=1, PREDICTION=tmp_path / "map.tif", VARIANCE=tmp_path / "variance.tif")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"map.tif": "before"}


def load(project, task, **parameters):
    processing.runAndLoadResults(f"terrakrige:{task}", parameters)
    return {layer.name(): layer for layer in project.mapLayers().values()}


def ramp(layer):
    assert isinstance(layer.renderer(), QgsSingleBandPseudoColorRenderer)
    return layer.renderer().shader().rasterShaderFunction().colorRampItemList()


def test_maps_load_named_with_ramps_of_their_own(inputs, project):
    layers = load(project, "krige", **inputs, **GSTAT_GRID, PREDICTION=TEMPORARY, VARIANCE=TEMPORARY)
    assert layers.keys() == {"log_zinc prediction", "log_zinc variance"}
    stops = ramp(layers["log_zinc prediction"])
    assert_agrees([stop.value for stop in stops], np.linspace(*np.quantile(column(SAMPLES, "log_zinc"), [0, 1]), 11))
    variances = ramp(layers["log_zinc variance"])
    assert_agrees(variances[-1].value, max(GSTAT["points"]["ordinary"]["variance"][:60]))
    assert stops[0].color != variances[0].color


def test_orientation_loads_with_a_cyclic_ramp(project):
    stops = ramp(load(project, "orientationfromlines", INPUT=RIVER, OUTPUT=TEMPORARY)["Orientation"])
    assert (stops[0].value, stops[-1].value) == (0, 180)
    assert stops[0].color == stops[-1].color


def test_residuals_load_with_classes_about_zero(inputs, project):
    renderer = load(project, "crossvalidate", **inputs, OUTPUT=TEMPORARY)["log_zinc residuals"].renderer()
    assert isinstance(renderer, QgsGraduatedSymbolRenderer)
    assert renderer.classAttribute() == "residual"
    classes = renderer.ranges()
    assert classes[0].lowerValue() == pytest.approx(-classes[-1].upperValue())


def test_a_study_loads_as_its_observations(project):
    layer = load(project, "export", INPUT=SAMPLES, VALUE="zinc", OUTPUT=TEMPORARY)["zinc study"]
    assert (layer.featureCount(), layer.renderer().classAttribute()) == (155, "value")
