"""Awkward layouts, values and models give a sound map, and the log says what was merged or regularised."""

import numpy as np
import pytest

import textbook
from square import (
    CELLS,
    FREE,
    GRID,
    MODEL,
    SITES,
    VALUES,
    at,
    expected,
    fitted,
    maps,
    raster,
    source,
    study_of,
    zones,
)
from support import TEMPORARY, Log, assert_agrees, read_raster, run

BARE = [{"family": "exponential", "sill": 2, "range": 200}]
NEIGHBOURHOODS = pytest.mark.parametrize("neighbours", [0, 16])


def assert_sound(found, values=VALUES):
    """Assert that predictions stray from the values by less than their spread, and that no variance is negative."""
    prediction, variance = found
    assert (np.abs(prediction - np.clip(prediction, min(values), max(values))) < np.ptp(values)).all()
    assert ((variance >= 0) & np.isfinite(variance)).all()


def test_duplicates_are_averaged_and_counted():
    log, values = Log(), [*(VALUES[:5] - 1), *VALUES[5:], *(VALUES[:5] + 1)]
    result = run("export", log, **source([*SITES, *SITES[:5]], values), OUTPUT=TEMPORARY)
    assert (result["OBSERVATIONS"], result["MERGED"]) == (80, 5)
    assert "Merged 5" in log.text
    assert_agrees(maps(result["OUTPUT"]), expected())


def test_kept_duplicates_are_separate_measurements():
    sites, values = np.vstack([SITES, SITES[:5]]), np.append(VALUES, VALUES[:5] + 1)

    def covariance(first, second):
        noise = 0.3 * np.eye(85) if first is second is sites else 0
        return textbook.exponential(2, 200)(first, second) + noise

    found = maps(study_of(sites, values, DUPLICATES="keep"), [*BARE, {"family": "error", "sill": 0.3}])
    assert_agrees(found, expected(sites, values, covariance=covariance))


@NEIGHBOURHOODS
def test_kept_duplicates_without_a_nugget_are_regularised_and_reported(neighbours):
    log, values = Log(), [*(VALUES[:5] - 1), *VALUES[5:], *(VALUES[:5] + 1)]
    study = study_of([*SITES, *SITES[:5]], values, DUPLICATES="keep")
    assert_sound(maps(study, BARE, NEIGHBOURS=neighbours, feedback=log))
    assert any("nugget" in warning for warning in log.warnings)
    assert (np.abs(at(study, SITES[:5], BARE, NEIGHBOURS=neighbours)[0] - VALUES[:5]) < 1).all()


@NEIGHBOURHOODS
@pytest.mark.parametrize("gap", [1e-9, 1e-5, 1e-2])
@pytest.mark.parametrize("family", ["exponential", "gaussian", "matern", "elliptical"])
def test_nearly_duplicate_sites_that_disagree(family, gap, neighbours):
    study = study_of([*SITES, *(SITES[:5] + gap)], [*VALUES, *(VALUES[:5] + 1)])
    component = {"family": family, "sill": 2, "range": 100} | ({"smoothness": 1.5} if family == "matern" else {})
    assert_sound(maps(study, [component], NEIGHBOURS=neighbours))


@NEIGHBOURHOODS
@pytest.mark.parametrize("reach", [400, 5000])
def test_a_gaussian_model_without_a_nugget(reach, neighbours):
    log = Log()
    found = maps(study_of(), [{"family": "gaussian", "sill": 2, "range": reach}], NEIGHBOURS=neighbours, feedback=log)
    assert_sound(found)
    assert any("nugget" in warning for warning in log.warnings)


@NEIGHBOURHOODS
@pytest.mark.parametrize(
    "components",
    [MODEL["components"], BARE, [{"family": "linear", "sill": 1}], [{"family": "elliptical", "sill": 2, "range": 300}]],
)
def test_a_target_on_a_sample_gets_its_value_and_no_negative_variance(components, neighbours):
    fields = ("prediction", "lower", "upper", "variance")
    *limits, variance = at(study_of(), SITES, components, fields, NEIGHBOURS=neighbours)
    assert_agrees(limits[0], VALUES)
    assert_agrees(variance, np.zeros(80))
    assert (variance >= 0).all()
    assert ((limits[1] <= limits[0]) & (limits[0] <= limits[2])).all()


@pytest.mark.parametrize("azimuth", [0, 45, 90])
def test_collinear_sites(azimuth):
    sites = 500 + np.linspace(-480, 480, 80)[:, None] * textbook.heading(azimuth)
    study = study_of(sites)
    assert_agrees(maps(study), expected(sites))
    assert_sound(maps(study, fitted(study, [FREE[0] | {"ratio": {}, "azimuth": {}}, FREE[1]])["OUTPUT"]))
    assert_sound(maps(study, EXTENT=None, CELL_SIZE=None))
    log = Log()
    assert_sound(maps(study, MODEL | {"trend": ["x", "y"]}, feedback=log))
    assert any("trend" in warning for warning in log.warnings)


@NEIGHBOURHOODS
def test_collinear_trend_terms_are_dropped_by_name(neighbours):
    study = study_of(COVARIABLES=[raster("twice", lambda x, y: 2 * x + 1), raster("level", lambda x, y: 7)])
    log, redundant = Log(), MODEL | {"trend": ["x", "twice", "level", "y"]}
    found = maps(study, redundant, NEIGHBOURS=neighbours, feedback=log)
    assert_agrees(found, maps(study, MODEL | {"trend": ["x", "y"]}, NEIGHBOURS=neighbours))
    assert [name for name in ("twice", "level") if name not in " ".join(log.warnings)] == []


@pytest.mark.parametrize("transform", [{}, {"transform": "normal_score"}, {"transform": "log", "shift": 1}])
def test_mostly_zeros(transform):
    values = np.maximum(VALUES - np.quantile(VALUES, 0.9), 0)
    study = study_of(values=values)
    assert_sound(maps(study, fitted(study, transform | {"components": FREE})["OUTPUT"]), values)


@pytest.mark.parametrize(
    ("sites", "values"),
    [
        pytest.param(SITES, np.maximum(VALUES - np.quantile(VALUES, 0.9), 0), id="mostly zeros"),
        pytest.param(SITES, np.eye(80)[3], id="all zeros but one"),
        pytest.param(SITES * (1, 0) + (0, 450), VALUES, id="a transect"),
        pytest.param(SITES[:12], VALUES[:12], id="a dozen"),
    ],
)
def test_automatic_kriging_of_awkward_data(sites, values):
    result = run("autokrige", **source(sites, values), **GRID, PREDICTION=TEMPORARY)
    assert_sound([read_raster(result[name]) for name in ("PREDICTION", "STD_ERROR")], values)


@NEIGHBOURHOODS
@pytest.mark.parametrize("trend", [[], ["zone"]])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_zone_with_few_or_no_samples(count, trend, neighbours):
    kept = np.append(np.flatnonzero(SITES[:, 0] < 500), np.flatnonzero(SITES[:, 0] > 500)[:count])
    study, log = study_of(SITES[kept], VALUES[kept], **zones()), Log()
    model = fitted(study, {"trend": trend, "components": [each | {"zone": "*"} for each in FREE]}, feedback=log)
    assert any("east" in warning for warning in log.warnings)
    found = maps(study, model["OUTPUT"], NEIGHBOURS=neighbours)
    assert_sound(found)
    assert found[1][CELLS[:, 0] > 500].min() > 0.1


@pytest.mark.parametrize("count", [2, 5])
def test_a_few_points_with_a_hand_set_model(count):
    study = study_of(SITES[:count], VALUES[:count])
    for neighbours in (None, 32):
        assert_agrees(maps(study, NEIGHBOURS=neighbours), expected(SITES[:count], VALUES[:count]))


def test_a_constant_field_with_a_hand_set_model():
    assert_agrees(maps(study_of(values=[4.0] * 80)), expected(values=np.full(80, 4.0)))


def test_automatic_kriging_of_lognormal_values_gives_positive_limits():
    result = run("autokrige", **source(values=np.exp(VALUES - 10)), **GRID, PREDICTION=TEMPORARY, LOWER=TEMPORARY)
    assert read_raster(result["LOWER"]).min() >= 0
