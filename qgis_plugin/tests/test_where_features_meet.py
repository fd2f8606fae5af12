"""Mixtures, duplicates, zones, covariables and projections, each together with the step that they are hardest for."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import stats

import textbook
from square import (
    MODEL,
    VALUES,
    as_file,
    at,
    box,
    exponential,
    mesh,
    raster,
    simulated,
    study_of,
    survey,
    zones,
)
from support import TEMPORARY, Log, algorithms, column, export, memory_layer, observations, run
from terrakrige import compat


def validated(study, model, **parameters):
    return run("crossvalidate", STUDY=study, MODEL=as_file(model), REPORT=None, **parameters)


def test_a_single_realisation_takes_each_member_of_a_mixture_in_proportion():
    study = study_of()
    model = {
        "components": [{"family": "nugget", "sill": {"value": 1}}],
        "posterior": {"components[0].sill": [100, 100, 0.01]},
    }
    rough = [simulated(study, model, 1, SEED=seed, CONDITIONAL=False).std() > 1 for seed in range(45)]
    assert 22 <= sum(rough) <= 38
    assert abs(np.sum(simulated(study, model, 30, CONDITIONAL=False).std(axis=1) > 1) - 20) <= 1


@pytest.mark.parametrize("reach", [100, 25, 4])
def test_a_range_shorter_than_at_any_observation_keeps_its_variance(reach):
    study = study_of(COVARIABLES=[raster("reach", lambda x, _: np.where(x > 1020, reach, 200.0), size=110)])
    points = mesh(1100, -900, 1900, 1100, 15)
    model = [{"family": "exponential", "sill": 1, "range": {"covariable": "reach"}}]
    draws = simulated(study, model, 40, np.vstack([points, points + np.array([0, reach])]), CONDITIONAL=False)
    assert np.all(abs(draws.var(axis=1) - 1) < 0.45)
    assert np.mean((draws[:, :225] - draws[:, 225:]) ** 2) / 2 == pytest.approx(1 - np.exp(-1), rel=0.06)


def test_an_ensemble_at_a_place_with_duplicates_has_the_kriging_variance():
    places, field = survey(1, 20, textbook.exponential(1, 400))
    values = np.repeat(field, 3) + np.random.default_rng(1).normal(size=60)
    study, model = study_of(np.repeat(places, 3, axis=0), values, DUPLICATES="keep"), exponential(1, 400, 1)
    ratio = simulated(study, model, 500, places).var(axis=0).mean() / at(study, places, model)[1].mean()
    assert ratio == pytest.approx(1, abs=0.06)


def chequerboard():
    """Return a study with 25 zones of 200 m, each with a mean of its own, and the model that it was drawn from."""
    sites, field = survey(3, 400, textbook.exponential(1, 60, 0.1))
    means = np.random.default_rng(3).normal(0, 5, 25)[(sites // 200 @ (5, 1)).astype(int)]
    squares = {f"z{x}_{y}": box(x, y, x + 200, y + 200) for x in range(0, 1000, 200) for y in range(0, 1000, 200)}
    return study_of(sites, field + means, **zones(**squares)), exponential(1, 60, 0.1, trend=["zone"])


@pytest.mark.parametrize("search", [{}, {"NEIGHBOURS": 24}])
def test_block_folds_do_not_score_a_zone_that_they_hold_out_whole(search):
    (study, model), log = chequerboard(), Log()
    assert validated(study, model, SCHEME="blocks", **search)["COVERAGE"] == pytest.approx(0.95, abs=0.035)
    result = validated(study, model, SCHEME="blocks", BLOCK_SIZE=300, feedback=log, **search)
    assert np.nanmax(abs(column(result["OUTPUT"], "zscore"))) < 4.5
    assert any("not scored" in warning for warning in log.warnings)


def test_cross_validation_scores_the_threshold_and_only_accepts_block_points():
    result = validated(study_of(), MODEL, THRESHOLD=10.5, BLOCK_POINTS=3)
    mean, variance, found = (column(result["OUTPUT"], name) for name in ("prediction", "variance", "probability"))
    np.testing.assert_allclose(found, stats.norm.sf(10.5, mean, np.sqrt(variance)), atol=1e-9)
    assert result["BRIER"] == pytest.approx(np.mean((found - (VALUES > 10.5)) ** 2))
    assert algorithms()["crossvalidate"].parameterDefinition("BLOCK_POINTS").flags() & compat.HIDDEN


@pytest.mark.parametrize("neighbours", [16, 32])
def test_a_raster_of_classes_in_a_local_trend_gives_about_the_map_of_all_points(neighbours):
    classes = raster(
        "class", lambda x, y: 1.0 * (np.sin(x / 70) * np.cos(y / 90) > 0.85), (0, 10, 0, 1000, 0, -10), 100
    )
    sites, field = survey(3, 300, textbook.exponential(1, 150, 0.2))
    sampled = column(observations(study_of(sites, field, COVARIABLES=[classes])), "class")
    study, model = (
        study_of(sites, field + 3 * sampled, COVARIABLES=[classes]),
        exponential(1, 150, 0.2, trend=["class"]),
    )
    local, exact = (at(study, mesh(0, 0, 1000, 1000, 100), model, NEIGHBOURS=count) for count in (neighbours, 0))
    assert np.max(abs(local[0] - exact[0])) < 2.5
    assert np.all((exact[1] * 0.99 < local[1]) & (local[1] < 3.5))


@pytest.mark.parametrize("target", [None, "EPSG:3413"])
def test_a_field_of_azimuths_is_turned_alike_at_observations_and_targets(target):
    places = np.random.default_rng(5).uniform((10, 77), (30, 81), (80, 2))
    layer = memory_layer(places, "EPSG:4326", v=VALUES, strike=np.full(80, 40.0))
    study = export(INPUT=layer, VALUE="v", COVARIABLE_FIELDS=["strike"], TARGET_CRS=target)
    model = [{"family": "exponential", "sill": 1, "range": 150000, "ratio": 0.15, "azimuth": {"covariable": "strike"}}]
    np.testing.assert_allclose(at(study, layer, model), [VALUES, np.zeros(80)], atol=1e-6)


@pytest.mark.parametrize("pole", [-90, 90])
def test_a_grid_in_degrees_around_a_pole_has_its_cap(pole):
    places = np.random.default_rng(5).uniform((-180, 72), (180, 90), (80, 2)) * (1, pole / 90)
    study, model = study_of(places, crs="EPSG:4326"), as_file(exponential(2, 3e5, 0.3))
    result = run("krige", STUDY=study, MODEL=model, CELL_SIZE=2, PREDICTION=TEMPORARY)
    corners = gdal.Info(result["PREDICTION"], format="json")["cornerCoordinates"]
    (west, north), (east, south) = corners["upperLeft"], corners["lowerRight"]
    assert (west, east, south if pole < 0 else north, result["NODATA_CELLS"]) == (-180, 180, pole, 0)
