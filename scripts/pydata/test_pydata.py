"""terrakrige.Kriging with scikit-learn, pandas, GeoPandas and xarray.

scripts/test.sh runs this in an environment of its own, since QGIS's Python has none of them.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
import sklearn
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator, parametrize_with_checks

import terrakrige
from terrakrige import Kriging

LAYERS = Path(__file__).resolve().parents[2] / "test_layers"
MEUSE = LAYERS / "meuse/meuse.gpkg"
GSTAT = json.loads((LAYERS / "gstat/expected.json").read_text())
ORDINARY, DRIFT = GSTAT["points"]["ordinary"], GSTAT["points"]["external_drift"]
GRID = {key: GSTAT["grid"][key] for key in ("extent", "cell_size")}
CELLS = GSTAT["grid"]["rows"] * GSTAT["grid"]["columns"]
SAMPLES = geopandas.read_file(MEUSE, layer="samples")
X, Y = SAMPLES.get_coordinates(), SAMPLES["log_zinc"]
TARGETS = pd.read_csv(LAYERS / "gstat/targets.csv")
POINTS = geopandas.GeoDataFrame(TARGETS, geometry=geopandas.points_from_xy(TARGETS.x, TARGETS.y), crs=SAMPLES.crs)

pytestmark = pytest.mark.filterwarnings("ignore::terrakrige.TerrakrigeWarning")


def fixed(case=ORDINARY, **settings):
    return Kriging(case["model"], optimize=False, **settings)


def assert_agrees(actual, expected, tolerance=1e-6):
    np.testing.assert_allclose(np.ravel(actual), np.ravel(expected), rtol=0, atol=tolerance)


def raster(name):
    return rioxarray.open_rasterio(LAYERS / f"meuse/{name}.tif")


# The checks bring up to ten columns, of which the first two are then the place.
@parametrize_with_checks([Kriging(coordinates=(0, 1))])
def test_the_estimator_checks(estimator, check):
    check(estimator)


def test_without_coordinates_only_the_checks_with_other_than_two_columns_fail():
    failed = [each for each in check_estimator(Kriging(), on_fail=None, on_skip=None) if each["status"] == "failed"]
    manual = (LAYERS.parent / "docs/arrays.md").read_text(encoding="utf-8")
    for each in failed:
        assert "a place is x and y" in f"{each['exception']} {each['exception'].__cause__}"
        assert f"`{each['check_name'].removeprefix('check_')}`" in manual


def test_leaving_one_out_in_processes_agrees_with_gstat():
    table = X.assign(dist=SAMPLES["dist"])
    model, rows = fixed(DRIFT, coordinates=("x", "y")), np.arange(0, len(X), 20)
    folds = [(np.delete(table.index, row), [row]) for row in rows]
    scores = cross_val_score(model, table, Y, cv=folds, scoring="neg_mean_absolute_error", n_jobs=2)
    assert_agrees(-scores, abs(Y - GSTAT["leave_one_out"]["external_drift"]["prediction"])[rows])


def test_a_search_over_a_pipeline_finds_the_model_with_structure():
    noise = {"components": [{"family": "nugget", "sill": 1}]}
    pipeline = make_pipeline(FunctionTransformer(np.fliplr), fixed(coordinates=(1, 0)))
    choices = {"kriging__model": [noise, ORDINARY["model"]]}
    search = GridSearchCV(pipeline, choices, cv=KFold(3, shuffle=True, random_state=0), n_jobs=2).fit(X.values, Y)
    mean, sd = pickle.loads(pickle.dumps(search)).best_estimator_.predict(TARGETS.values[:, :2], return_std=True)
    assert_agrees([mean, sd**2], [ORDINARY["prediction"], ORDINARY["variance"]])


def test_covariables_are_routed_to_fit_and_score():
    folds = KFold(3, shuffle=True, random_state=0)
    in_table = cross_val_score(fixed(DRIFT, covariable_columns=["dist"]), SAMPLES, Y, cv=folds, scoring="r2")
    with sklearn.config_context(enable_metadata_routing=True):
        routed = cross_val_score(fixed(DRIFT), X, Y, cv=folds, params={"covariables": SAMPLES[["dist"]]})
    assert_agrees(routed, in_table)


def test_the_score_is_scikit_learn_s():
    model, weights = fixed().fit(X[::2], Y[::2]), SAMPLES["dist"]
    assert model.score(X, Y, weights) == pytest.approx(r2_score(Y, model.predict(X), sample_weight=weights))


def test_the_columns_of_a_data_frame_are_found_by_name():
    model = fixed().fit(X, Y)
    assert list(model.feature_names_in_) == ["x", "y"]
    assert_agrees(model.predict(TARGETS[["dist", "y", "x"]]), ORDINARY["prediction"])
    with pytest.raises(ValueError, match=r"lacks the column\(s\) \['y'\]"):
        model.predict(TARGETS[["x", "dist"]])
    with pytest.raises(ValueError, match="y contains NaN"):
        model.fit(X, Y.where(Y > 5))


def test_categories_are_classes():
    model = Kriging({"trend": ["band"], "components": [{"family": "nugget", "sill": 1}]}, optimize=False)
    bands = pd.Series(np.array([1, 2, 7])[np.arange(len(X)) % 3], name="band", dtype="category")
    found = model.fit(X, Y, covariables=bands).predict(TARGETS[:2], covariables=[7, 2])
    assert_agrees(found, Y.groupby(bands).mean()[[7, 2]])


def test_targets_are_moved_into_the_crs_of_the_samples():
    model = fixed(DRIFT, covariable_columns="dist").fit(SAMPLES, Y)
    assert_agrees(model.predict(POINTS), DRIFT["prediction"])
    assert_agrees(model.predict(POINTS.to_crs(4289)), DRIFT["prediction"])
    with pytest.raises(ValueError, match="X has no geometry in 1 row"):
        model.predict(POINTS.set_geometry(POINTS.geometry.where(POINTS.index != 4)))


def test_degrees_are_projected():
    # The Dutch grid is true to 1e-4 here, so a local projection gives nearly its distances.
    model = fixed().fit(SAMPLES.to_crs(4289), Y)
    assert_agrees(model.predict(POINTS), ORDINARY["prediction"], 1e-3)
    degrees = fixed(crs=4289).fit(SAMPLES.to_crs(4289).get_coordinates().values, Y)
    assert_agrees(degrees.predict(POINTS.to_crs(4289).get_coordinates().values), model.predict(POINTS))


def test_datums_are_shifted_with_the_libraries_of_geopandas_alone():
    script = f"""
import geopandas, terrakrige
samples = geopandas.read_file({str(MEUSE)!r}, layer="samples")
model = terrakrige.Kriging({GSTAT["points"]["exponential"]["model"]!r}, optimize=False).fit(samples, samples.log_zinc)
moved = samples.translate(30, 30)
print(abs(model.predict(moved.to_crs(4326)) - model.predict(moved)).max())
"""
    # There and back, PROJ's shift moves a point by a millimetre or so. Leaving it out moves it by 100 m.
    assert float(subprocess.check_output([sys.executable, "-c", script], cwd=LAYERS.parent / "qgis_plugin")) < 1e-3


def test_polygons_get_the_block_means_of_gstat():
    half = GRID["cell_size"] / 2
    cells = TARGETS[:CELLS]
    squares = geopandas.GeoSeries(shapely.box(cells.x - half, cells.y - half, cells.x + half, cells.y + half))
    mean, sd = fixed(options={"block_points": 4}).fit(SAMPLES, Y).predict(squares, return_std=True)
    assert_agrees([mean, sd**2], [GSTAT["blocks"]["ordinary"][key] for key in ("prediction", "variance")])


def test_a_grid_agrees_with_gstat_and_goes_through_rioxarray(tmp_path):
    model = fixed(DRIFT).fit(SAMPLES, Y, covariables=SAMPLES["dist"])
    maps = model.predict_grid(**GRID, covariables={"dist": raster("dist")})
    assert_agrees([maps.prediction, maps.variance], [DRIFT[key][:CELLS] for key in ("prediction", "variance")])
    maps.prediction.rio.to_raster(tmp_path / "map.tif")
    for each in (maps, rioxarray.open_rasterio(tmp_path / "map.tif")):
        assert each.rio.crs.to_epsg() == 28992
        assert_agrees(each.rio.bounds(), GRID["extent"])
    with pytest.raises(ValueError, match="needs rasters"):
        model.predict_grid(covariables=SAMPLES["dist"])


def test_a_grid_can_be_like_a_raster_and_masked():
    like = raster("dist").squeeze()[::-4, ::4].T
    mask = shapely.box(179000, 330000, 180000, 331000)
    model = fixed().fit(SAMPLES, Y)
    found = model.predict_grid(like=like, mask=mask).prediction
    assert found.x.equals(like.x.reset_coords(drop=True).assign_coords(spatial_ref=found.spatial_ref))
    cells = found.to_series().reset_index()
    is_inside = shapely.contains_xy(mask, cells.x, cells.y)
    assert np.array_equal(cells.prediction.notna(), is_inside)
    assert_agrees(cells.prediction[is_inside], model.predict(cells[["x", "y"]][is_inside]))


def test_geology_in_memory_gives_the_map_of_the_files(tmp_path):
    source = {
        "input": f"{MEUSE}|layername=samples",
        "value": "zinc",
        "zones": f"{MEUSE}|layername=zones",
        "zone_field": "ffreq",
        "orientation": LAYERS / "meuse/orientation.tif",
        "covariables": [LAYERS / "meuse/dist.tif"],
    }
    answer = terrakrige.run("autokrige", source=source, grid=GRID, maps={"prediction": tmp_path / "map.tif"})
    model = Kriging().fit(
        SAMPLES,
        SAMPLES["zinc"],
        zones=geopandas.read_file(MEUSE, layer="zones").set_index("ffreq"),
        orientation=raster("orientation"),
        covariables={"dist": raster("dist")},
    )
    assert model.description_ == answer["description"]
    expected = rioxarray.open_rasterio(tmp_path / "map.tif", masked=True)
    assert_agrees(pickle.loads(pickle.dumps(model)).predict_grid(**GRID).prediction, expected)


def test_points_with_z_intervals_and_dates_become_a_cube():
    tops, dates = np.arange(len(X)) % 4 * 10.0, pd.to_datetime("2005-01-01") + pd.to_timedelta(X.index % 3, "D")
    time = {"family": "exponential", "range": 4}
    model = {
        "format": 3,
        "components": [{"family": "exponential", "sill": 1, "range": 400, "vertical_range": 20, "time": time}],
    }
    table = X.assign(z=tops, date=dates)
    plain = Kriging(model, optimize=False).fit(table, Y)
    points = geopandas.GeoDataFrame({"date": dates}, geometry=geopandas.points_from_xy(X.x, X.y, tops))
    assert_agrees(Kriging(model, optimize=False, time="date").fit(points, Y).predict(points), Y)
    cube = plain.predict_grid(500, levels=[5, 25], times=dates[:2]).prediction
    cells = cube.to_dataframe().reset_index().rename(columns={"time": "date"})
    assert (cube.dims, cube.time[1]) == (("time", "z", "y", "x"), dates[1])
    assert_agrees(plain.predict(cells[list(table)]), cells["prediction"])

    options = {"z_is_depth": True}
    layered = Kriging(model, optimize=False, z_end="end", options=options).fit(table.assign(end=tops + 10), Y)
    assert_agrees(layered.predict(table.assign(end=tops + 10)), Y)
    assert abs(layered.predict(table) - Y).max() > 0.05
    assert layered.predict_grid(500, levels="0,10,30", level_means=True).depth.values.tolist() == [5, 20]
