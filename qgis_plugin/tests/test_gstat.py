"""Stationary results agree with R's gstat to 1e-6. test_layers/gstat/expected.R computed the expected values."""

import pytest

from support import (
    DIST,
    GSTAT,
    GSTAT_CELLS,
    GSTAT_GRID,
    SAMPLES,
    TEMPORARY,
    assert_agrees,
    attribute,
    column,
    export,
    gstat_targets,
    model_file,
    read_raster,
    run,
)


def upper_case(settings):
    return {key.upper(): value for key, value in settings.items()}


def settings_of(case):
    return {"MODEL": model_file(case["model"]), **upper_case(case["kriging"])}


def assert_table_agrees(table, case):
    for field in ("prediction", "variance"):
        assert_agrees(column(table, field), case[field])


def assert_maps_agree(study, case, **parameters):
    maps = run(
        "krige", STUDY=study, **settings_of(case), **GSTAT_GRID, **parameters, PREDICTION=TEMPORARY, VARIANCE=TEMPORARY
    )
    for field in ("prediction", "variance"):
        assert_agrees(read_raster(maps[field.upper()]), case[field][:GSTAT_CELLS])


@pytest.mark.parametrize("name", GSTAT["points"])
def test_points(plain_study, name):
    case = GSTAT["points"][name]
    result = run("krigepoints", STUDY=plain_study, **settings_of(case), TARGETS=gstat_targets(), OUTPUT=TEMPORARY)
    assert_table_agrees(result["OUTPUT"], case)


@pytest.mark.parametrize("name", [name for name in GSTAT["points"] if name != "external_drift"])
def test_grid(plain_study, name):
    assert_maps_agree(plain_study, GSTAT["points"][name])


def test_drift_from_a_field_at_the_samples_and_a_raster_elsewhere():
    study = export(COVARIABLE_FIELDS=["dist"], COVARIABLES=[DIST])
    assert_maps_agree(study, GSTAT["points"]["external_drift"])


@pytest.mark.parametrize("name", GSTAT["blocks"])
def test_blocks(plain_study, name):
    assert_maps_agree(plain_study, GSTAT["blocks"][name], BLOCK=True, BLOCK_POINTS=4)


@pytest.mark.parametrize("name", GSTAT["leave_one_out"])
def test_leave_one_out(plain_study, name):
    case = GSTAT["leave_one_out"][name]
    result = run("crossvalidate", STUDY=plain_study, **settings_of(case), REPORT=None)
    assert_table_agrees(result["OUTPUT"], case)
    errors = column(SAMPLES, "log_zinc") - case["prediction"]
    assert_agrees([result["RMSE"], result["MAE"]], [(errors**2).mean() ** 0.5, abs(errors).mean()])


@pytest.mark.parametrize("name", GSTAT["variograms"])
def test_variogram(plain_study, name):
    case = GSTAT["variograms"][name]
    table = run("variogram", STUDY=plain_study, TREND=case["trend"], **upper_case(case["classes"]), REPORT=None)[
        "OUTPUT"
    ]
    assert attribute(table, "pairs") == case["pairs"]
    for field in ("distance", "gamma", *(["azimuth"] if "azimuths" in case["classes"] else [])):
        assert_agrees(column(table, field), case[field])
