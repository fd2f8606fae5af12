"""Ties, tiny values, nonparametric shapes and posteriors give the distributions that they should."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import textbook
from square import (
    CELLS,
    FREE,
    GRID,
    as_file,
    at,
    estimates,
    exponential,
    fitted,
    mesh,
    simulated,
    source,
    study_of,
    survey,
)
from support import TEMPORARY, Log, column, read_model, read_raster, run

SCORED = {"transform": "normal_score", "components": FREE}


def rain(field, dry):
    """Return amounts that are zero where a standard normal field is among its lowest share."""
    edge = np.quantile(field, dry)
    return np.where(field > edge, (0.5 + 5 * np.expm1(field - edge)).round(3), 0.0)


@pytest.mark.parametrize(("dry", "search"), [(0.3, {}), (0.6, {}), (0.8, {}), (0.6, {"NEIGHBOURS": 16})])
def test_zeros_keep_their_share_in_probabilities_means_and_simulations(dry, search):
    sites, field = survey(1, 500, textbook.exponential(0.8, 40, 0.2))
    values, targets = rain(field, dry), mesh(0, 0, 1000, 1000, 30)
    study = study_of(sites, values)
    model = fitted(study, SCORED)["OUTPUT"]
    means, probabilities = at(study, targets, model, ("prediction", "probability"), THRESHOLD=0, **search)
    assert probabilities.mean() == pytest.approx(1 - dry, abs=0.03)
    assert means.mean() == pytest.approx(values.mean(), rel=0.12)
    assert np.mean(simulated(study, model, 20, targets) == 0) == pytest.approx(dry, abs=0.03)
    np.testing.assert_allclose(at(study, sites, model, ["prediction"])[0], values, atol=1e-5)
    np.testing.assert_allclose(simulated(study, model, 1, sites)[0], values, atol=1e-6)


def test_censored_probabilities_match_gibbs_sampling():
    covariance, random = textbook.exponential(0.9, 200, 0.1), np.random.default_rng(1)
    sites, field = survey(2, 60, covariance)
    values, edge = rain(field, 0.6), stats.norm.ppf(0.6)
    precision = np.linalg.inv(covariance(sites, sites))
    chains = np.tile(stats.norm.ppf((stats.rankdata(values) - 0.5) / 60), (2000, 1))
    for site in np.tile(np.flatnonzero(values == 0), 60):
        sd = precision[site, site] ** -0.5
        centre = chains[:, site] - chains @ precision[site] * sd**2
        chains[:, site] = centre + sd * stats.norm.ppf(random.uniform(size=2000) * stats.norm.cdf((edge - centre) / sd))
    weights = precision @ covariance(sites, CELLS)
    spread = np.sqrt(1 - np.sum(weights * covariance(sites, CELLS), axis=0))
    model = exponential(0.9, 200, 0.1, transform="normal_score", mean=0)
    found = at(study_of(sites, values), CELLS, model, ["probability"], THRESHOLD=0)[0]
    np.testing.assert_allclose(found, stats.norm.sf(edge, chains @ weights, spread).mean(axis=0), atol=0.02)


@pytest.mark.parametrize("sign", [1, -1], ids=["floor", "ceiling"])
def test_a_fit_to_tied_values_finds_the_covariance_beneath_them(sign):
    sites, field = survey(3, 700, textbook.exponential(0.8, 60, 0.2))
    whole, tied = (study_of(sites, sign * values) for values in (field, rain(field, 0.6)))
    model = fitted(tied, SCORED)
    np.testing.assert_allclose(estimates(model), estimates(fitted(whole, SCORED)), rtol=0.3)
    residuals = run("crossvalidate", STUDY=tied, MODEL=model["OUTPUT"], REPORT=None)["OUTPUT"]
    assert np.mean(column(residuals, "zscore") ** 2) == pytest.approx(1, abs=0.15)


def test_ties_lead_autokrige_to_normal_scores_and_other_models_to_a_warning():
    sites, field = survey(1, 200, textbook.exponential(0.9, 60, 0.1))
    outputs = dict.fromkeys(["PREDICTION", "PROBABILITY", "MODEL_OUTPUT"], TEMPORARY) | {"REPORT": None}
    result, log = run("autokrige", **source(sites, rain(field, 0.6)), **GRID, THRESHOLD=0, **outputs), Log()
    assert read_model(result["MODEL_OUTPUT"])["transform"] == "normal_score"
    assert read_raster(result["PROBABILITY"]).mean() == pytest.approx(0.4, abs=0.05)
    at(study_of(sites, rain(field, 0.6)), CELLS, feedback=log)
    assert any("60 % of the values are tied at 0" in warning for warning in log.warnings)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_box_cox_does_not_depend_on_the_unit(scale):
    sites, field = survey(5, 150, textbook.exponential(1, 150, 0.1))

    def kriged(unit):
        study = study_of(sites, unit * (30 - np.exp(2 + 0.4 * field)))
        model = fitted(study, {"transform": "boxcox", "lambda": 2, "components": FREE})["OUTPUT"]
        return at(study, CELLS, model) / [[unit], [unit**2]]

    np.testing.assert_allclose(kriged(scale), kriged(1), rtol=1e-4)


@pytest.mark.parametrize("dimension", ["2", "3", "infinity"])
def test_a_nonparametric_fit_kriges_as_well_as_the_true_family(dimension):
    sites, values = survey(0, 800, textbook.exponential(1, 80))
    study = study_of(sites[:400], values[:400])

    def scores(component):
        model = fitted(study, [component, FREE[1]])["OUTPUT"]
        mean, lower, upper = at(study, sites[400:], model, ("prediction", "lower", "upper"))
        return np.sqrt(np.mean((mean - values[400:]) ** 2)), np.mean((lower < values[400:]) & (values[400:] < upper))

    error, coverage = scores({"family": "nonparametric", "dimension": dimension})
    assert error < 1.05 * scores(FREE[0])[0]
    assert coverage == pytest.approx(0.95, abs=0.035)


def test_a_nonparametric_fit_on_meuse_validates_as_well_as_an_exponential(plain_study):
    shaped, plain = (
        run("crossvalidate", STUDY=plain_study, MODEL=fitted(plain_study, [family, FREE[1]])["OUTPUT"], REPORT=None)
        for family in ({"family": "nonparametric"}, FREE[0])
    )
    assert shaped["RMSE"] < 1.05 * plain["RMSE"]
    assert shaped["COVERAGE"] == pytest.approx(0.95, abs=0.035)


def test_the_posterior_range_of_a_kernel_is_that_of_summing_over_a_grid():
    sites, values = survey(4, 30, textbook.exponential(1, 150, 0.2))
    distances, diameter = cdist(sites, sites), np.hypot(*np.ptp(sites, axis=0))
    reaches = np.geomspace(0.3 * np.median(np.sort(distances)[:, 1]), 3 * diameter, 120)
    shares = np.exp(np.linspace(-14, 7, 64))
    prior = np.sqrt(shares) / (1 + shares)

    def density(reach):
        h = np.minimum(distances / reach, 1)
        spectrum, vectors = np.linalg.eigh(2 / np.pi * (np.arccos(h) - h * np.sqrt(1 - h * h)))
        ones, z = vectors.sum(axis=0), values @ vectors
        variances = values.var(ddof=1) * (shares[:, None, None] * spectrum + shares[:, None])
        a, b, c = ((product / variances).sum(axis=2) for product in (ones * ones, ones * z, z * z))
        likelihood = np.exp(-0.5 * (np.log(variances).sum(axis=2) + np.log(a) + c - b * b / a))
        return prior @ likelihood @ prior * stats.norm.pdf(np.log(4 * reach / diameter) / 1.5)

    weights = np.array([density(reach) for reach in reaches])
    model = as_file({"accuracy": 0.04, "components": [{"family": "elliptical", "kernel": "indicator"}, FREE[1]]})
    found = fitted(study_of(sites, values), model, METHOD="bayes", SAMPLES=4000)["content"]["components"][0]["range"]
    assert found["value"] == pytest.approx(np.interp(0.5, np.cumsum(weights) / weights.sum(), reaches), rel=0.2)
    assert found["std_error"] == pytest.approx(np.sqrt(np.cov(reaches, aweights=weights, ddof=0)), rel=0.2)
