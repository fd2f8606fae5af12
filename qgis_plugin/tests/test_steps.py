"""Export, Specify, Fit and Krige, one after another."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from scipy import stats

import two_zones
from support import (
    DIST,
    GSTAT,
    GSTAT_CELLS,
    GSTAT_GRID,
    MEUSE_GEOLOGY,
    ORIENTATION,
    SAMPLES,
    TEMPORARY,
    assert_agrees,
    column,
    coordinates,
    observations,
    read_model,
    read_raster,
    refusal,
    run,
    specify,
)


def test_zinc_along_the_meuse(tmp_path):
    (tmp_path / "inputs").mkdir()
    geology = MEUSE_GEOLOGY | {"ORIENTATION": shutil.copy(ORIENTATION, tmp_path / "inputs")}
    exported = run("export", INPUT=SAMPLES, VALUE="zinc", **geology, OUTPUT=tmp_path / "study.gpkg")
    assert [exported[count] for count in ("OBSERVATIONS", "SKIPPED", "MERGED")] == [155, 0, 0]
    study = exported["OUTPUT"]
    model = specify(FAMILY="elliptical", ANISOTROPY="local", TRANSFORM="log")
    fitted = run("fit", STUDY=study, MODEL=model, OUTPUT=tmp_path / "fitted.json")
    assert "<svg" in Path(fitted["REPORT"]).read_text(encoding="utf-8")

    path = run("krige", STUDY=study, MODEL=fitted["OUTPUT"], CELL_SIZE=20, PREDICTION=tmp_path / "zinc.tif")[
        "PREDICTION"
    ]
    left, size, _, top, _, _ = gdal.Open(path).GetGeoTransform()
    cells, rows = (np.abs(coordinates(SAMPLES) - (left, top)) // size).astype(int).T
    at_samples = read_raster(path)[rows, cells]
    assert np.corrcoef(at_samples, column(SAMPLES, "zinc"))[0, 1] > 0.9
    assert {file.name for file in tmp_path.iterdir()} == {"inputs", "study.gpkg", "fitted.json", "zinc.tif"}


def test_a_chained_model_recovers_the_scene_s_large_zone(scene_study):
    common = {"FAMILY": "elliptical", "KERNEL": "piecewise_linear", "ANISOTROPY": "local"}
    fold = specify(**common, ZONE="fold", BREAK=0.6, NUGGET=False)
    both = specify(**common, ZONE="river", BREAK=0.95, BASE_MODEL=fold)
    fitted = read_model(run("fit", STUDY=scene_study, MODEL=both, OUTPUT=TEMPORARY, REPORT=None)["OUTPUT"])
    for key in ("sill", "range", "ratio"):
        assert fitted["components"][0][key]["value"] == pytest.approx(getattr(two_zones.ZONES["fold"], key), rel=0.3)


def test_a_trend_on_zones_predicts_nothing_outside_them(meuse_study):
    model = specify(TREND="zone", SILL=0.59, RANGE=900, NUGGET_SILL=0.05)
    cells = read_raster(run("krige", STUDY=meuse_study, MODEL=model, TEMPLATE=DIST, PREDICTION=TEMPORARY)["PREDICTION"])
    np.testing.assert_array_equal(np.isnan(cells), np.isnan(read_raster(DIST)))


def test_values_are_fixed_free_bounded_or_shared():
    model = specify(FAMILY="matern", SILL=0.5, RANGE="start=150 min=10 max=500", RATIO="shared=q", NUGGET_SILL="0")
    matern, nugget = read_model(model)["components"]
    assert (matern["sill"], nugget["sill"]) == (0.5, 0)
    assert (matern["range"], matern["ratio"]) == ({"value": 150, "min": 10, "max": 500}, {"shared": "q"})


def test_unset_settings_are_inherited_and_set_ones_replace():
    base = specify(FAMILY="elliptical", PER_ZONE=True, BOUNDARIES="strong", TREND=["x", "dist"], TRANSFORM="log")
    keys = ("boundaries", "trend", "transform")
    inherited = read_model(specify(FAMILY="elliptical", BASE_MODEL=base))
    assert [inherited.get(key) for key in keys] == ["strong", ["x", "dist"], "log"]
    replaced = read_model(specify(BASE_MODEL=base, BOUNDARIES="ordinary", TREND="constant", TRANSFORM="none"))
    assert [replaced.get(key) for key in keys] == ["ordinary", None, None]


def test_a_wrong_choice_lists_the_right_ones():
    assert "spherical, exponential" in refusal("specify", FAMILY="circular", OUTPUT=TEMPORARY)


def test_a_missing_parameter_is_named():
    assert "VALUE" in refusal("export", INPUT=SAMPLES, OUTPUT=TEMPORARY)


def test_a_missing_field_is_named_with_its_nearest_spelling():
    assert '"zinc"' in refusal("export", INPUT=SAMPLES, VALUE="zink", OUTPUT=TEMPORARY)


def test_uncertainty_maps_follow_from_gstat_s_prediction_and_variance(plain_study, spherical):
    case = GSTAT["points"]["ordinary"]
    normal = stats.norm(case["prediction"][:GSTAT_CELLS], np.sqrt(case["variance"][:GSTAT_CELLS]))
    expected = {
        "STD_ERROR": normal.std(),
        "LOWER": normal.ppf(0.1),
        "UPPER": normal.ppf(0.9),
        "PROBABILITY": normal.sf(5.5),
    }
    outputs = dict.fromkeys(["PREDICTION", *expected], TEMPORARY)
    maps = run("krige", STUDY=plain_study, MODEL=spherical, **GSTAT_GRID, CONFIDENCE=0.8, THRESHOLD=5.5, **outputs)
    assert "VARIANCE" not in maps
    for name, values in expected.items():
        assert_agrees(read_raster(maps[name]), values)


def test_the_study_may_be_given_as_its_layer_and_threads_change_nothing(plain_study, spherical):
    first, second = (
        read_raster(run("krige", STUDY=study, MODEL=spherical, THREADS=threads, PREDICTION=TEMPORARY)["PREDICTION"])
        for study, threads in ((plain_study, 1), (observations(plain_study), 2))
    )
    np.testing.assert_array_equal(first, second)
