"""Bounds hold through the predicted distribution, and automatic maps stay plausible without them."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import textbook
from square import (
    CELLS,
    GRID,
    MODEL,
    VALUES,
    as_file,
    assert_refused,
    at,
    expected,
    maps,
    simulated,
    source,
    study_of,
    survey,
)
from support import LAYERS, SAMPLES, TEMPORARY, Log, read_model, read_raster, run, specify


def clamped(mean, variance, lower, upper):
    """Return the mean and variance of a normal variable that is moved onto the bounds which it passes."""
    sd = np.sqrt(variance)
    a, b = (lower - mean) / sd, (upper - mean) / sd
    below, above, at_a, at_b = stats.norm.cdf(a), stats.norm.sf(b), stats.norm.pdf(a), stats.norm.pdf(b)
    first = a * below + b * above + at_a - at_b
    second = a * a * below + b * b * above + (1 - below - above) + a * at_a - b * at_b
    return np.array([mean + sd * first, variance * (second - first**2)])


def test_means_limits_and_simulations_are_those_of_the_bounded_distribution():
    values, model = np.clip(VALUES, 9, 11), MODEL | {"format": 2, "lower_bound": 9, "upper_bound": 11}
    study, (mean, variance) = study_of(values=values), expected(values=values)
    found = maps(study, model, ("PREDICTION", "VARIANCE", "LOWER", "UPPER"))
    np.testing.assert_allclose(found[:2], clamped(mean, variance, 9, 11), atol=2e-3)
    limits = np.clip(stats.norm.interval(0.95, mean, np.sqrt(variance)), 9, 11)
    np.testing.assert_allclose(found[2:], limits, atol=1e-6)
    assert np.all(maps(study, model, ["PREDICTION", "PROBABILITY"], THRESHOLD=11)[1] == 0)
    draws = simulated(study, model, 300)
    assert (draws.min(), draws.max()) == (9, 11)
    assert np.max(abs(draws.mean(axis=0) - found[0]) / np.sqrt(found[1] / 300)) < 4.5


def test_the_model_of_format_2_means_what_it_did():
    def spherical(first, second):
        h = cdist(first, second) / 500
        return np.where(h < 1, 2 - 3 * h + h**3, 0) + 0.1 * (h == 0)

    values, weights = np.clip(VALUES, 6, 13.5), np.array([0.75, 0.25])
    means, variances = np.stack([expected(values=values), expected(values=values, covariance=spherical)], axis=1)
    mean = weights @ means
    wanted = clamped(mean, weights @ (variances + (means - mean) ** 2), 6, 13.5)
    np.testing.assert_allclose(at(study_of(values=values), CELLS, LAYERS / "format_2/model.json"), wanted, atol=1e-3)


def test_only_a_model_with_bounds_needs_format_2():
    plain, bounded = (read_model(specify(FAMILY="exponential", **bounds)) for bounds in ({}, {"LOWER_BOUND": 0}))
    assert (plain["format"], bounded["format"], bounded["lower_bound"]) == (1, 2, 0)


def test_bounds_that_cannot_hold_are_refused(tmp_path):
    output = {"PREDICTION": tmp_path / "map.tif"}
    assert_refused(
        tmp_path, ["not below", "LOWER_BOUND"], "autokrige", **source(), LOWER_BOUND=5, UPPER_BOUND=1, **output
    )
    model = as_file(MODEL | {"format": 2, "upper_bound": 10})
    words = [f"{np.sum(VALUES > 10)} value", "UPPER_BOUND"]
    assert_refused(tmp_path, words, "krige", STUDY=study_of(), MODEL=model, **output)


def test_the_default_map_of_the_meuse_stays_near_its_samples():
    result = run("autokrige", INPUT=SAMPLES, VALUE="zinc", CELL_SIZE=50, PREDICTION=TEMPORARY)
    assert 0 < read_raster(result["PREDICTION"]).min() < read_raster(result["PREDICTION"]).max() < 1.2 * 1839


@pytest.mark.parametrize("shape", [lambda z: np.maximum(z, 0) ** 2, np.abs, lambda z: np.exp(z) - np.exp(z.min())])
def test_automatic_maps_of_amounts_are_never_negative(shape):
    sites, field = survey(3, 120, textbook.exponential(1, 300, nugget=0.01))
    result = run("autokrige", **source(sites, shape(field)), **GRID, PREDICTION=TEMPORARY, LOWER=TEMPORARY)
    assert read_raster(result["LOWER"]).min() >= 0
    assert read_raster(result["PREDICTION"]).min() >= 0


def test_the_four_steps_warn_of_negative_cells():
    smooth, log = [{"family": "gaussian", "sill": 2, "range": 200}, {"family": "nugget", "sill": 0.001}], Log()
    (prediction,) = maps(study_of(values=np.maximum(VALUES - 10, 0)), smooth, ["PREDICTION"], feedback=log)
    assert f"{np.sum(prediction < 0)} cells are negative" in log.text
    assert "LOWER_BOUND" in log.text
