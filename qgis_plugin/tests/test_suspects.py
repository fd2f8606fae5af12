"""What looks like a mistake is named, in the log and in the report, and left out only on request."""

import re
from pathlib import Path

import numpy as np
import pytest

from square import (
    FREE,
    GRID,
    MODEL,
    SITES,
    VALUES,
    as_file,
    assert_refused,
    box,
    fitted,
    maps,
    raster,
    source,
    study_of,
)
from support import TEMPORARY, Log, memory_layer, read_model, read_raster, run

UTM = SITES + np.array([500_000, 5_500_000])


def automatic(**parameters):
    """Return autokrige's results, its warnings and its report."""
    log = Log()
    result = run("autokrige", log, **parameters, PREDICTION=TEMPORARY, REPORT=TEMPORARY)
    return result, "\n".join(log.warnings), Path(result["REPORT"]).read_text(encoding="utf-8")


def with_row(array, row, value):
    changed = array.copy()
    changed[row] = value
    return changed


def test_sound_data_get_no_warning():
    assert automatic(**source(), **GRID)[1] == ""


@pytest.mark.parametrize("value", [1234.5, -800])
def test_a_gross_outlier_is_named_and_can_be_skipped(value):
    spoilt = source(values=with_row(VALUES, 18, value))
    result, *texts = automatic(**spoilt, **GRID)
    assert result["OBSERVATIONS"] == 80
    fit = fitted(study_of(values=with_row(VALUES, 18, value)), FREE, REPORT=TEMPORARY)
    for text in (*texts, Path(fit["REPORT"]).read_text(encoding="utf-8")):
        assert re.search(rf"{value} at \w+ 19\b.*SUSPECT", text)
    result, warnings, _ = automatic(**spoilt, **GRID, SUSPECT="skip")
    assert (result["OBSERVATIONS"], result["SKIPPED"]) == (79, 1)
    assert " 19" in warnings


def test_spikes_within_the_range_of_the_values_are_named_and_can_be_skipped():
    sites = np.random.default_rng(0).uniform(0, 1000, (200, 2))
    smooth = 50 + 30 * np.sin(sites[:, 0] / 170) * np.cos(sites[:, 1] / 200)
    rows = np.argsort(smooth)[[5, -5]]
    spoilt = source(sites, with_row(smooth, rows, smooth[rows[::-1]])) | GRID
    _, warnings, _ = automatic(**spoilt)
    assert all(re.search(rf"source_id {row + 1}\b.*SUSPECT", warnings) for row in rows)
    result, warnings, _ = automatic(**spoilt, SUSPECT="skip")
    assert (result["SKIPPED"], "SUSPECT" in warnings) == (2, False)
    assert result["RMSE"] < 1


def test_a_wild_value_has_no_say_in_the_choice_of_covariables():
    def height(x, y):
        return np.sin(x / 40) * np.cos(y / 50)

    given = {"COVARIABLES": [raster("dem", height)], "MODEL_OUTPUT": TEMPORARY} | GRID
    result, *_ = automatic(**source(values=with_row(VALUES + 3 * height(*SITES.T), 18, 300)), **given)
    model = read_model(result["MODEL_OUTPUT"])
    assert (model["trend"], model.get("transform", "none")) == (["dem"], "none")


def test_a_stray_position_is_named_and_spoils_neither_the_extent_nor_the_map():
    result, *texts = automatic(**source(with_row(UTM, 30, 0), crs="EPSG:32633"))
    assert all(re.search(r"very far from all the others.* 31\b", text) for text in texts)
    clean, *_ = automatic(**source(np.delete(UTM, 30, axis=0), np.delete(VALUES, 30), "EPSG:32633"))
    difference = read_raster(result["PREDICTION"]) - read_raster(clean["PREDICTION"])
    assert np.sqrt(np.mean(difference**2)) < 0.15 * VALUES.std()


def test_a_stray_position_in_degrees_is_named_in_the_refusal(tmp_path):
    stray = source(with_row([15, 50] + SITES / 1e5, 30, 0), crs="EPSG:4326")
    assert_refused(tmp_path, [" 31", "(0, 0)", "SUSPECT"], "export", **stray, OUTPUT=tmp_path / "study.gpkg")
    assert run("export", **stray, SUSPECT="skip", OUTPUT=TEMPORARY)["OBSERVATIONS"] == 79


@pytest.mark.parametrize(("left", "is_far"), [(400_000, True), (900, False), (-5000, False)])
def test_a_mask_far_from_every_sample_is_caught(left, is_far):
    mask, log = memory_layer([box(left, 0, max(left, 0) + 1000, 1000)], kind="Polygon"), Log()
    run("krige", log, STUDY=study_of(), MODEL=as_file(MODEL), MASK=mask, CELL_SIZE=100, PREDICTION=TEMPORARY)
    for text in (log.text, *automatic(**source(), MASK=mask, CELL_SIZE=100)[1:]):
        assert ("No sample is in or near the mask" in text) == is_far


def test_voids_in_a_covariable_are_caught():
    def height(x, y):
        return 500 + 200 * np.sin(x / 90) * np.cos(y / 110)

    dem = raster("dem", lambda x, y: np.where(x > 1040, -32768, height(x, y)))
    values, wide, log = VALUES + height(*SITES.T) / 20, {"EXTENT": "0,1200,0,1000", "CELL_SIZE": 100}, Log()
    maps(study_of(values=values, COVARIABLES=[dem]), MODEL | {"trend": ["dem"]}, feedback=log, **wide)
    for text in (log.text, *automatic(**source(values=values), COVARIABLES=[dem], **wide)[1:]):
        assert re.search(r"At 20 cells the covariable .*dem.* -32768", text)


def test_a_parameter_on_its_bound_is_in_the_log_and_the_report():
    log, stripes = Log(), np.sin(SITES[:, 0] / 40)
    model = [{"family": "matern", "range": 1000, "ratio": {"min": 0.5}, "azimuth": 0}, {"family": "nugget"}]
    result = fitted(study_of(values=stripes), model, feedback=log, REPORT=TEMPORARY)
    for text in (log.text, Path(result["REPORT"]).read_text(encoding="utf-8")):
        assert re.search(r"ratio of .* sits on its lower bound", text)
