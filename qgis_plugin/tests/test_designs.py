"""The sites to add or to drop, against exhaustive search with the textbook's kriging; and management zones."""

from itertools import combinations

import numpy as np
import pytest
from qgis.core import QgsGeometry
from scipy.spatial.distance import cdist
from scipy.special import ndtr, owens_t

import textbook
from square import CELLS, COVARIANCE, GRID, MODEL, SITES, VALUES, as_file, maps, raster, study_of
from support import TEMPORARY, Log, attribute, column, coordinates, memory_layer, refusal, run, vector

PLANAR = MODEL | {"trend": ["x", "y"]}
CRITERIA = ["variance", "threshold", "total"]
FEW = SITES[:14]


def made(task, study, model=PLANAR, **parameters):
    return run(task, STUDY=study, MODEL=as_file(model), **GRID | {"THRESHOLD": 10, "OUTPUT": TEMPORARY} | parameters)


def doubt(criterion, sites):
    """Return the criterion with samples at some sites, as the values at FEW let one expect it."""
    mean, now = textbook.krige(COVARIANCE, FEW, VALUES[:14], CELLS, textbook.plane)
    then = textbook.krige(COVARIANCE, sites, np.zeros(len(sites)), CELLS, textbook.plane)[1]
    if criterion == "variance":
        return then.diagonal().mean()
    if criterion == "total":
        return 1e6 * np.sqrt((then - 0.3 * np.eye(100)).mean())
    if len(sites) < len(FEW):
        probability = ndtr((mean - 10) / np.sqrt(then.diagonal()))
        return np.mean(probability * (1 - probability))
    left = then.diagonal() / now.diagonal()
    return np.mean(2 * owens_t((mean - 10) / np.sqrt(now.diagonal()), np.sqrt(left / (2 - left))))


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_design_is_that_of_exhaustive_search(criterion):
    candidates = SITES[14:30]
    result = made(
        "design", study_of(FEW, VALUES[:14]), COUNT=3, CRITERION=criterion, CANDIDATES=memory_layer(candidates)
    )
    chosen = coordinates(result["OUTPUT"])
    remaining = [doubt(criterion, np.vstack([FEW, chosen[:count]])) for count in (1, 2, 3)]
    assert column(result["OUTPUT"], "criterion") == pytest.approx(remaining, rel=1e-3)
    assert attribute(result["OUTPUT"], "rank") == [1, 2, 3]
    assert candidates[np.array(attribute(result["OUTPUT"], "source_id")) - 1] == pytest.approx(chosen)
    assert remaining[-1] < 1.001 * min(doubt(criterion, np.vstack([FEW, *own])) for own in combinations(candidates, 3))


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_design_beats_random_and_space_filling_sites(criterion):
    filling = FEW
    for _ in range(6):
        filling = np.vstack([filling, CELLS[cdist(CELLS, filling).min(axis=1).argmax()] + 1])
    random = [np.vstack([FEW, np.random.default_rng(seed).uniform(0, 1000, (6, 2))]) for seed in range(50)]
    chosen = coordinates(made("design", study_of(FEW, VALUES[:14]), COUNT=6, CRITERION=criterion)["OUTPUT"]) + 1
    assert doubt(criterion, np.vstack([FEW, chosen])) < min(doubt(criterion, sites) for sites in [filling, *random])


@pytest.mark.parametrize("criterion", CRITERIA)
def test_thinning_is_that_of_exhaustive_search(criterion):
    result = made("thin", study_of(FEW, VALUES[:14]), COUNT=3, CRITERION=criterion)
    is_kept = column(result["OUTPUT"], "keep") == 1
    assert coordinates(result["OUTPUT"]) == pytest.approx(FEW)
    assert (is_kept == (column(result["OUTPUT"], "rank") > 3)).all()
    assert result["AFTER"] == pytest.approx(doubt(criterion, FEW[is_kept]), rel=1e-6)
    assert result["AFTER"] < 1.001 * min(doubt(criterion, np.array(own)) for own in combinations(FEW, 11))


def test_a_smooth_surface_loses_nothing_by_thinning():
    study = study_of(SITES[:30], 10 - 0.003 * SITES[:30, 0] + np.sin(0.004 * SITES[:30, 1]))
    model = {"components": [{"family": "gaussian", "sill": 1, "range": 900}]}
    assert made("thin", study, model, COUNT=5, CRITERION="threshold")["AFTER"] < 0.005


def test_a_design_stays_in_its_mask_and_refuses_what_cannot_be():
    study, mask = study_of(FEW, VALUES[:14]), memory_layer(["POLYGON ((0 0, 600 0, 0 600, 0 0))"], kind="Polygon")
    assert (coordinates(made("design", study, MASK=mask, CELL_SIZE=2)["OUTPUT"]).sum(axis=1) <= 600).all()
    given = {"STUDY": study, "MODEL": as_file(PLANAR), "OUTPUT": TEMPORARY}
    assert "only 11" in refusal("thin", **given, COUNT=12)
    assert "only 2" in refusal("design", **given, CANDIDATES=memory_layer(SITES[20:22]))
    assert "THRESHOLD" in refusal("design", **given, CRITERION="threshold")


def test_zones_are_the_natural_groups_and_tile_the_field():
    noise = np.random.default_rng(3).normal(0, 0.6, (70, 70))
    first = raster("clay", lambda x, y: 10 + 4 * (x > 300) + noise + 4 * (np.hypot(x - 150, y - 500) < 45))
    second = raster("lime", lambda x, y: 5 + 4 * ((x > 300) & (y > 600)) + noise.T)
    shape = "POLYGON ((3 7, 991 31, 963 988, 611 893, 12 969, 3 7), (600 200, 707 211, 651 305, 600 200))"
    settings = {"MASK": memory_layer([shape], kind="Polygon"), "MIN_AREA": 10_000, "OUTPUT": TEMPORARY}
    result = run("managementzones", RASTERS=[first, second], **settings)
    pieces = [each.geometry() for each in vector(result["OUTPUT"]).getFeatures()]
    assert (result["SUGGESTED"], len(pieces), result["DISTINCT"]) == (3, 3, None)
    assert all(piece.isGeosValid() for piece in pieces)
    assert QgsGeometry.unaryUnion(pieces).symDifference(QgsGeometry.fromWkt(shape)).area() < 1e-3
    assert column(result["OUTPUT"], "area").sum() == pytest.approx(QgsGeometry.fromWkt(shape).area())
    means = sorted(zip(column(result["OUTPUT"], "clay").round(), column(result["OUTPUT"], "lime").round()))
    assert means == [(10, 5), (14, 5), (14, 9)]


def test_zones_have_no_small_piece_and_are_compared_with_the_map_s_error():
    fine = GRID | {"CELL_SIZE": 20, "PREDICTION": TEMPORARY, "STD_ERROR": TEMPORARY}
    kriged = run("krige", STUDY=study_of(), MODEL=as_file(MODEL), **fine)
    error = np.sqrt(maps(study_of(), CELL_SIZE=20)[1].mean())
    for count, is_distinct in ((2, 1), (6, 0)):
        log = Log()
        settings = {"RASTERS": [kriged["PREDICTION"]], "COUNT": count, "MIN_AREA": 8000, "OUTPUT": TEMPORARY}
        result = run("managementzones", log, **settings)
        zones = vector(result["OUTPUT"])
        assert (result["ZONES"], result["DISTINCT"]) == (count, is_distinct)
        assert column(zones, "area").min() >= 8000
        assert column(zones, "area").sum() == pytest.approx(1e6)
        means = np.unique(column(zones, zones.fields().names()[-1]))
        assert f"{np.diff(means).min() / error:.1f} times" in log.text
    assert "varies" in refusal("managementzones", RASTERS=[raster("level", lambda *_: 3)], OUTPUT=TEMPORARY)
