"""Contours, totals and outlines, against the textbook's joint distribution. TERRAKRIGE_SURVEYS=200 runs it long."""

import os

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsPointXY

import terrakrige
import textbook
from square import (
    COVARIANCE,
    FAULT,
    GRID,
    MODEL,
    SITES,
    VALUES,
    areas,
    as_file,
    at,
    lines,
    mesh,
    source,
    study_of,
    survey,
)
from support import TEMPORARY, attribute, column, memory_layer, refusal, run, vector

SURVEYS = int(os.environ.get("TERRAKRIGE_SURVEYS", "0"))
SMOOTH = {"components": [{"family": "matern", "sill": 2, "range": 150}]}
WEST, EAST = (0, 0, 400, 400), (400, 0, 1000, 600)


def made(task, study, model=MODEL, **parameters):
    return run(task, STUDY=study, MODEL=as_file(model), **{"OUTPUT": TEMPORARY, "REPORT": None} | parameters)


def contours(study, model, **parameters):
    settings = GRID | {"CELL_SIZE": 10, "PREDICTION": TEMPORARY, "CONTOURS": TEMPORARY} | parameters
    return list(vector(run("krige", STUDY=study, MODEL=as_file(model), **settings)["CONTOURS"]).getFeatures())


def vertices(feature):
    return np.array([(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()])


def draws(cells, values=VALUES, count=4000, **kriging):
    """Return conditional realisations at some cells, a row each."""
    mean, errors = textbook.krige(COVARIANCE, SITES, values, cells, **kriging)
    return mean + np.random.default_rng(1).normal(size=(count, len(cells))) @ np.linalg.cholesky(errors).T


def test_contours_run_along_round_levels_of_the_median():
    study, model = study_of(values=np.exp(VALUES - 8)), SMOOTH | {"transform": "log"}
    found = contours(study, model, CELL_SIZE=5, CONTOUR_LEVELS="5:20:5")
    assert {each["level"] for each in found} == {5, 10, 15, 20}
    points = np.vstack([vertices(each)[::9] for each in found])
    levels = np.concatenate([[each["level"]] * len(vertices(each)[::9]) for each in found])
    assert np.quantile(abs(at(study, points, model, ["median"])[0] / levels - 1), 0.95) < 0.02
    mean = textbook.krige(COVARIANCE, SITES, VALUES, mesh(0, 0, 1000, 1000, 40))[0]
    halves = {level for level in np.arange(0, 20, 0.5) if mean.min() < level < mean.max()}
    assert {each["level"] for each in contours(study_of(), MODEL, CELL_SIZE=25)} == halves
    assert "0:100:10" in refusal("krige", STUDY=study, MODEL=as_file(model), PREDICTION=TEMPORARY, CONTOUR_LEVELS="5:1")


def test_contours_end_at_a_fault_and_are_in_doubt_far_from_the_samples():
    is_north = SITES[:, 1] > 400
    values = SITES[:, 1] / 100 + 3 * (SITES[:, 0] > 500)
    study = study_of(SITES[is_north], values[is_north], FAULTS=lines(FAULT))
    model = {"components": [{"family": "elliptical", "faults": True, "sill": 4, "range": 1500}]}
    found = contours(study, model, CELL_SIZE=20, CONTOUR_LEVELS="4:13:1")
    fault = QgsGeometry.fromPolylineXY([QgsPointXY(*end) for end in FAULT])
    assert not any(each.geometry().intersects(fault) for each in found)
    assert sum(each.geometry().distance(fault) < 20 for each in found) >= 6
    sure, doubtful = (np.vstack([vertices(each) for each in found if each["doubtful"] == flag]) for flag in (0, 1))
    assert doubtful[:, 1].min() < 250 < sure[:, 1].min()


def test_a_series_has_contours_for_each_band_and_totals_against_time(tmp_path):
    plane = SITES[:30, 0] / 100
    layer = memory_layer([*SITES[:30]] * 2, v=np.r_[plane, plane + 2], day=["2021-01-01"] * 30 + ["2021-03-02"] * 30)
    settings = {
        "INPUT": layer,
        "VALUE": "v",
        "GROUP_FIELD": "day",
        "THRESHOLD": 5,
        "REPORT": tmp_path / "r.html",
    } | GRID
    found = run("autokrigeseries", **settings, PREDICTION=TEMPORARY, CONTOURS=TEMPORARY, CONTOUR_LEVELS="5")["CONTOURS"]
    easts = {(each["group"], round(vertices(each)[:, 0].mean(), -1)) for each in vector(found).getFeatures()}
    assert easts == {("2021-01-01", 500), ("2021-03-02", 300)}
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("days since 2021-01-01", "Area above 5 (ha)", "<td>50 (", "<td>70 ("))


@pytest.mark.parametrize("transform", ["none", "log"])
def test_totals_have_the_textbook_s_distribution(transform):
    back, cells = (np.exp if transform == "log" else np.asarray), [mesh(*WEST, 20), mesh(*EAST, 30)]
    study, model = study_of(values=back(VALUES - 10)), MODEL | {"transform": transform, "trend": ["x", "y"]}
    settings = {"THRESHOLD": float(back(0.5)), "CONFIDENCE": 0.8, "FACTOR": 2, "CELL_SIZE": 20}
    result = made("totals", study, model, AREAS=areas([WEST], [EAST]), **settings)
    truth = np.split(back(draws(np.vstack(cells), VALUES - 10, design=textbook.plane)), [400], axis=1)
    for name, figures in {
        "mean": [own.mean(axis=1) for own in truth],
        "total": [2 * 400 * own.sum(axis=1) for own in truth],
        "area_above": [400 * (own > back(0.5)).sum(axis=1) for own in truth],
    }.items():
        found = np.array([column(result["OUTPUT"], name + end) for end in ("", "_lower", "_upper")]).T
        for own, expected in zip(found, figures):
            wanted = [expected.mean(), *np.quantile(expected, [0.1, 0.9])]
            np.testing.assert_allclose(own, wanted, atol=0.2 * expected.std(), err_msg=name)
    together = 2 * 400 * np.hstack(truth).sum(axis=1)
    ends = [result["TOTAL_LOWER"], result["TOTAL_UPPER"]]
    np.testing.assert_allclose(ends, np.quantile(together, [0.1, 0.9]), atol=0.2 * together.std())


def test_totals_agree_with_block_kriging_under_non_detects_bounds_and_faults():
    results = [f"{value - 7:.3f}" if value > 9.5 else "<2.5" for value in VALUES]
    study, polygons = study_of(values=results, FAULTS=lines(FAULT)), areas([(300, 300, 700, 700)], [(5e3, 0, 6e3, 900)])
    components = [{"family": "elliptical", "faults": True, "sill": 2, "range": 600}, {"family": "nugget", "sill": 0.3}]
    model = {"format": 2, "components": components, "lower_bound": 0}
    found = made("totals", study, model, AREAS=polygons, CELL_SIZE=40)["OUTPUT"]
    mean, variance = at(study, polygons, model)
    assert column(found, "mean") == pytest.approx(mean, abs=0.03)
    width = column(found, "mean_upper") - column(found, "mean_lower")
    assert width == pytest.approx(2 * 1.96 * np.sqrt(variance), rel=0.12)
    assert attribute(found, "area_above") == [None, None]
    assert "polygons" in refusal("totals", STUDY=study, MODEL=as_file(model), AREAS=source()["INPUT"], OUTPUT=TEMPORARY)


def status_of(layer, cells):
    shapes = [(each.geometry(), each["status"]) for each in vector(layer).getFeatures()]
    return np.array([next(status for shape, status in shapes if shape.contains(QgsPointXY(*cell))) for cell in cells])


@pytest.mark.parametrize("confidence", [0.6, 0.9])
def test_an_outline_holds_jointly_at_its_confidence(confidence):
    values, cells = VALUES + SITES[:, 0] / 60, mesh(0, 0, 1000, 1000, 25)
    grid = GRID | {"CELL_SIZE": 40, "THRESHOLD": 18, "CONFIDENCE": confidence}
    result = made("outline", study_of(values=values), MODEL | {"trend": ["x", "y"]}, **grid)
    status, is_above = status_of(result["OUTPUT"], cells), draws(cells, values, design=textbook.plane) > 18
    holds = is_above[:, status == "above"].all(axis=1) & ~is_above[:, status == "below"].any(axis=1)
    assert holds.mean() == pytest.approx(confidence, abs=0.04)
    assert column(result["OUTPUT"], "area").sum() == pytest.approx(1e6)
    mean = textbook.krige(COVARIANCE, SITES, values, mesh(0, 0, 1000, 1000, 40), textbook.plane)[0]
    assert result["AREA"] == pytest.approx(column(result["BEST"], "area").sum())
    assert result["AREA"] == pytest.approx(1e6 * np.mean(mean > 18), rel=0.01)


def test_an_outline_is_cut_to_its_mask_and_may_be_empty(tmp_path):
    shape = "POLYGON ((130 120, 910 260, 480 870, 130 120), (420 330, 690 340, 510 620, 420 330))"
    study, mask = study_of(), {"MASK": memory_layer([shape], kind="Polygon"), "CELL_SIZE": 25}
    pieces = list(vector(made("outline", study, THRESHOLD=9, **mask)["OUTPUT"]).getFeatures())
    assert all(each.geometry().isGeosValid() for each in pieces)
    assert sum(each["area"] for each in pieces) == pytest.approx(QgsGeometry.fromWkt(shape).area())
    result = made("outline", study, THRESHOLD=40, **mask, REPORT=tmp_path / "r.html")
    assert (set(attribute(result["OUTPUT"], "status")), vector(result["BEST"]).featureCount()) == ({"below"}, 0)
    assert "THRESHOLD" in refusal("outline", STUDY=study, MODEL=as_file(MODEL), OUTPUT=TEMPORARY)


def test_python_gets_files(tmp_path):
    given = {"study": study_of(), "model": as_file(MODEL), "grid": {"cell_size": 50}}
    answer = terrakrige.run("outline", **given, threshold=10, best=tmp_path / "best.gpkg")
    assert column(tmp_path / "best.gpkg", "area").sum() == pytest.approx(answer["area"])
    terrakrige.run("krige", **given, maps={"contours": tmp_path / "lines.gpkg", "contour_levels": [9, 11]})
    assert set(attribute(tmp_path / "lines.gpkg", "level")) == {9, 11}


@pytest.mark.skipif(not SURVEYS, reason="It takes minutes.")
def test_intervals_cover_the_truth_of_simulated_surveys():
    cells = mesh(*EAST, 30)
    asked = {"THRESHOLD": 10.5, "CONFIDENCE": 0.9, "CELL_SIZE": 20}
    covered = {"true": [], "automatic": []}
    for seed in range(SURVEYS):
        sites = survey(seed, 60)[0]
        places = np.vstack([sites, cells])
        noise = np.random.default_rng(seed + 999).normal(size=len(places))
        field = 10 + np.linalg.cholesky(COVARIANCE(places, places)) @ noise
        chosen = run("autokrige", **source(sites, field[:60]), **GRID, PREDICTION=TEMPORARY, REPORT=None)
        truth = {"total": 400 * field[60:].sum(), "area_above": 400 * (field[60:] > 10.5).sum()}
        for name, model in (("true", MODEL), ("automatic", chosen["MODEL_OUTPUT"])):
            found = made("totals", chosen["STUDY_OUTPUT"], model, AREAS=areas([EAST]), **asked)
            row = next(vector(found["OUTPUT"]).getFeatures())
            covered[name].append([row[f"{key}_lower"] <= value <= row[f"{key}_upper"] for key, value in truth.items()])
    true, automatic = (np.mean(each, axis=0) for each in covered.values())
    print("coverage of totals and areas:", true, automatic)
    assert all(abs(true - 0.9) <= 0.04)
    assert all(automatic >= 0.8)
