"""Each algorithm beyond the four steps does its job when run by id."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from scipy.spatial.distance import pdist

import layer_files
from support import (
    GSTAT,
    GSTAT_CELLS,
    GSTAT_GRID,
    SAMPLES,
    TEMPORARY,
    assert_agrees,
    attribute,
    column,
    coordinates,
    memory_layer,
    model_file,
    observations,
    read_raster,
    refusal,
    run,
    vector,
)


def test_covariancemap_draws_the_model_s_covariance(plain_study):
    model = model_file({"components": [{"family": "exponential", "sill": 2, "range": 300}]})
    result = run("covariancemap", STUDY=plain_study, MODEL=model, POINT="179800,331000", **GSTAT_GRID, OUTPUT=TEMPORARY)
    centres = layer_files.cell_centres(179480, 331680, 120, 6, 10)
    assert_agrees(read_raster(result["OUTPUT"]), 2 * np.exp(-np.linalg.norm(centres - (179800, 331000), axis=-1) / 300))
    assert "ELLIPSES_OUTPUT" not in result


def test_covariancemap_s_ellipses_have_the_model_s_shape(plain_study):
    model = model_file({"components": [{"family": "gaussian", "sill": 1, "range": 300, "ratio": 0.25, "azimuth": 90}]})
    outputs = {"OUTPUT": TEMPORARY, "ELLIPSES_OUTPUT": TEMPORARY}
    result = run("covariancemap", STUDY=plain_study, MODEL=model, POINT="179800,331000", ELLIPSES=4, **outputs)
    boxes = [feature.geometry().boundingBox() for feature in vector(result["ELLIPSES_OUTPUT"]).getFeatures()]
    assert len(boxes) >= 4
    assert [box.height() / box.width() for box in boxes] == pytest.approx([0.25] * len(boxes), abs=0.01)


def test_orientationfromlines_follows_a_straight_line():
    lines = memory_layer(["LINESTRING (1000 1000, 0 0)"], kind="LineString")
    result = run("orientationfromlines", INPUT=lines, EXTENT="0,1000,0,1000", CELL_SIZE=100, OUTPUT=TEMPORARY)
    np.testing.assert_allclose(read_raster(result["OUTPUT"]), np.full((10, 10), 45), atol=1e-4)


@pytest.mark.parametrize(("direction", "azimuth"), [("contour", 135), ("uphill", 45)])
def test_orientationfromsurface_reads_a_plane(tmp_path, direction, azimuth):
    plane = layer_files.cell_centres(0, 400, 10, 40, 40).sum(axis=-1)
    layer_files.write_raster(tmp_path / "plane.tif", 28992, 0, 400, 10, plane)
    outputs = {"OUTPUT": TEMPORARY, "COHERENCE": TEMPORARY}
    result = run("orientationfromsurface", INPUT=tmp_path / "plane.tif", SCALE=20, DIRECTION=direction, **outputs)
    np.testing.assert_allclose(read_raster(result["OUTPUT"])[10:30, 10:30], azimuth, atol=1e-4)
    np.testing.assert_allclose(read_raster(result["COHERENCE"])[10:30, 10:30], 1, atol=1e-4)


def test_variogram_takes_directions_as_text(plain_study):
    result = run("variogram", STUDY=plain_study, LAG=150, CUTOFF=1500, AZIMUTHS="0, 45,90 135")
    assert attribute(result["OUTPUT"], "pairs") == GSTAT["variograms"]["directional"]["pairs"]
    assert "<svg" in Path(result["REPORT"]).read_text(encoding="utf-8")
    assert "AZIMUTHS" in refusal("variogram", STUDY=plain_study, AZIMUTHS="north")


def test_variogramcloud_has_a_line_per_pair(plain_study):
    pairs = run("variogramcloud", STUDY=plain_study, CUTOFF=250.5)["OUTPUT"]
    distances = pdist(coordinates(SAMPLES))
    gammas = pdist(column(SAMPLES, "log_zinc")[:, None], "sqeuclidean") / 2
    assert_agrees(sorted(column(pairs, "gamma")), sorted(gammas[distances <= 250.5]))
    lengths = [feature.geometry().length() for feature in vector(pairs).getFeatures()]
    assert_agrees(sorted(lengths), sorted(distances[distances <= 250.5]))
    assert vector(pairs).crs().authid() == "EPSG:28992"


def test_detrend_leaves_the_least_squares_residuals(plain_study):
    result = run("detrend", STUDY=plain_study, **GSTAT_GRID, OUTPUT=TEMPORARY, TREND=TEMPORARY)
    values, centre = column(SAMPLES, "log_zinc"), (180000, 331000)
    design = np.column_stack([np.ones(155), coordinates(SAMPLES) - centre])
    plane = np.linalg.lstsq(design, values, rcond=None)[0]
    assert_agrees(column(observations(result["OUTPUT"]), "value"), values - design @ plane)
    centres = layer_files.cell_centres(179480, 331680, 120, 6, 10) - centre
    assert_agrees(read_raster(result["TREND"]), plane[0] + centres @ plane[1:])
    assert result["EXPLAINED"] == pytest.approx(1 - (values - design @ plane).var() / values.var())


def test_crossvalidate_in_folds(plain_study, spherical):
    result = run("crossvalidate", STUDY=plain_study, MODEL=spherical, FOLDS=5)
    assert np.unique(column(result["OUTPUT"], "fold"), return_counts=True)[1].tolist() == [31] * 5
    assert_agrees(coordinates(result["OUTPUT"]), coordinates(SAMPLES))
    assert "<svg" in Path(result["REPORT"]).read_text(encoding="utf-8")


def test_simulated_grids_scatter_about_the_kriging_prediction(plain_study, spherical):
    result = run("simulate", STUDY=plain_study, MODEL=spherical, **GSTAT_GRID, REALISATIONS=200, OUTPUT=TEMPORARY)
    bands = read_raster(result["OUTPUT"]).reshape(200, GSTAT_CELLS)
    mean, variance = (np.array(GSTAT["points"]["ordinary"][key][:GSTAT_CELLS]) for key in ("prediction", "variance"))
    assert np.abs((bands.mean(axis=0) - mean) / np.sqrt(variance / 200)).max() < 4.5


@pytest.mark.parametrize("destination", [TEMPORARY, "memory:", "points.gpkg"])
def test_simulated_points_honour_the_samples(plain_study, spherical, tmp_path, destination):
    output = tmp_path / destination if "." in destination else destination
    result = run("simulate", STUDY=plain_study, MODEL=spherical, TARGETS=SAMPLES, REALISATIONS=2, OUTPUT=output)
    for field in ("log_zinc", "sim_1", "sim_2"):
        assert_agrees(column(result["OUTPUT"], field), column(SAMPLES, "log_zinc"))


def test_autokrige_needs_only_points_and_its_files_reproduce_its_map():
    result = run("autokrige", INPUT=SAMPLES, VALUE="zinc", CELL_SIZE=100, PREDICTION=TEMPORARY)
    assert result["RMSE"] < 0.75 * column(SAMPLES, "zinc").std()
    assert Path(result["REPORT"]).is_file()
    assert gdal.Open(result["STD_ERROR"]) is not None
    again = run(
        "krige", STUDY=result["STUDY_OUTPUT"], MODEL=result["MODEL_OUTPUT"], CELL_SIZE=100, PREDICTION=TEMPORARY
    )
    assert_agrees(read_raster(again["PREDICTION"]), read_raster(result["PREDICTION"]))
