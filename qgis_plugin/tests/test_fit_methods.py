"""Every method of Fit finds the optimum of its own definition, and its model can be kriged with."""

import numpy as np
import pytest
from scipy import optimize, special
from scipy.spatial.distance import cdist, pdist

import textbook
from square import FREE, SITES, VALUES, estimates, expected, fitted, maps, raster, study_of
from support import TEMPORARY, Log, assert_agrees, run

DISTANCES, HALF_SQUARES = pdist(SITES), pdist(VALUES[:, None], "sqeuclidean") / 2
CLASSES = {"LAG": 50, "CUTOFF": 1000}


@pytest.fixture(scope="module")
def study():
    return study_of(COVARIABLES=[raster("east", lambda x, y: x / 1000)])


def matrix(parameters):
    return textbook.exponential(*parameters)(SITES, SITES)


def gamma(parameters, distances):
    sill, reach, nugget = parameters
    return nugget + sill * (1 - np.exp(-distances / reach))


def least(loss, start=(2, 200, 0.3)):
    """Return the positive parameters that minimise a function."""
    options = {"xatol": 1e-4, "fatol": 1e-8, "maxfev": 5000}
    return np.exp(
        optimize.minimize(lambda logs: loss(np.exp(logs)), np.log(start), method="Nelder-Mead", options=options).x
    )


def class_means():
    index = np.ceil(DISTANCES / CLASSES["LAG"])
    members = [index == number for number in range(1, 21)]
    return np.array([[DISTANCES[each].mean(), HALF_SQUARES[each].mean(), each.sum()] for each in members]).T


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize(("trend", "design"), [([], textbook.constant), (["x", "y"], textbook.plane)])
def test_likelihoods(study, method, trend, design):
    def likelihood(parameters):
        return textbook.log_likelihood(matrix(parameters), VALUES, design(SITES), restricted=method == "reml")

    result = fitted(study, {"trend": trend, "components": FREE}, METHOD=method)
    assert_agrees(result["LOG_LIKELIHOOD"], likelihood(estimates(result)))
    assert estimates(result) == pytest.approx(least(lambda parameters: -likelihood(parameters)), rel=0.01, abs=1e-3)
    covariance = textbook.exponential(*estimates(result))
    assert_agrees(maps(study, result["OUTPUT"]), expected(covariance=covariance, design=design))


def test_a_sill_that_follows_a_covariable(study):
    def covariance(intercept, slope, reach):
        return textbook.varying_exponential(lambda sites: (np.exp(intercept + slope * sites[:, 0] / 1000), reach, 1, 0))

    def likelihood(*parameters):
        return textbook.log_likelihood(covariance(*parameters)(SITES, SITES), VALUES, textbook.constant(SITES), True)

    result = fitted(study, [{"family": "exponential", "sill": {"covariable": "east", "intercept": {}, "slope": {}}}])
    (component,) = result["content"]["components"]
    found = [each["value"] for each in (component["sill"]["intercept"], component["sill"]["slope"], component["range"])]
    best = least(lambda raised: -likelihood(*np.log(raised[:2]), raised[2]), (2, 1.1, 200))
    assert found == pytest.approx([*np.log(best[:2]), best[2]], rel=0.01, abs=0.01)
    assert_agrees(result["LOG_LIKELIHOOD"], likelihood(*found))


def test_pairs(study):
    def loss(parameters):
        return np.mean((gamma(parameters, DISTANCES) - HALF_SQUARES) ** 2)

    assert loss(estimates(fitted(study, FREE, METHOD="pairs"))) == pytest.approx(loss(least(loss)), rel=1e-5)


def test_restricted_pairs(study):
    off_trend = np.eye(80) - textbook.plane(SITES) @ np.linalg.pinv(textbook.plane(SITES))

    def loss(parameters):
        return np.mean((off_trend @ (np.outer(VALUES, VALUES) - matrix(parameters)) @ off_trend) ** 2)

    found = estimates(fitted(study, {"trend": ["x", "y"], "components": FREE}, METHOD="restricted_pairs"))
    assert loss(found) == pytest.approx(loss(least(loss)), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "weights"),
    [
        ({"METHOD": "ols"}, lambda distance, pairs, curve: 1),
        ({"METHOD": "wls", "WEIGHTS": "pairs"}, lambda distance, pairs, curve: pairs),
        ({"METHOD": "wls", "WEIGHTS": "distance"}, lambda distance, pairs, curve: pairs / distance**2),
        ({"METHOD": "wls", "WEIGHTS": "cressie"}, lambda distance, pairs, curve: pairs / curve**2),
    ],
)
def test_least_squares_on_the_variogram(study, settings, weights):
    distance, empirical, pairs = class_means()
    found = estimates(fitted(study, FREE, **settings, **CLASSES))
    held = weights(distance, pairs, gamma(found, distance))
    best = least(lambda parameters: np.sum(held * (gamma(parameters, distance) - empirical) ** 2))
    assert gamma(found, distance) == pytest.approx(gamma(best, distance), rel=0.001)


def test_bayes_widens_the_intervals(study):
    log = Log()
    posterior = fitted(study, FREE, METHOD="bayes", feedback=log, REPORT=TEMPORARY)
    draws = [posterior["content"]["posterior"][f"components[{place}"] for place in ("0].sill", "0].range", "1].sill")]
    each = np.array([expected(covariance=textbook.exponential(*draw)) for draw in zip(*draws)])
    mixture = [each[:, 0].mean(axis=0), each[:, 1].mean(axis=0) + each[:, 0].var(axis=0)]
    assert_agrees(maps(study, posterior["OUTPUT"]), mixture)

    limits = (
        maps(study, result["OUTPUT"], ("PREDICTION", "LOWER", "UPPER")) for result in (posterior, fitted(study, FREE))
    )
    wide, narrow = ((upper - lower).mean() for _, lower, upper in limits)
    assert wide > narrow


@pytest.mark.parametrize(
    ("dimension", "basis"),
    [("2", special.j0), ("3", lambda h: np.sinc(h / np.pi)), ("infinity", lambda h: np.exp(-h * h))],
)
def test_a_nonparametric_fit_follows_the_variogram_and_can_be_kriged_with(study, dimension, basis):
    result = fitted(study, [{"family": "nonparametric", "dimension": dimension}, FREE[1]], **CLASSES)
    mixture, nugget = result["content"]["components"]
    ranges, weights = np.array([[each["range"], each["weight"]] for each in mixture["structures"]]).T

    def at_distance(distances):
        shared = basis(distances[..., None] / ranges) @ weights / weights.sum()
        return mixture["sill"]["value"] * shared + nugget["sill"]["value"] * (distances == 0)

    distance, empirical, _ = class_means()
    misfit = at_distance(np.zeros(1)) - at_distance(distance) - empirical
    assert np.sum(misfit**2) < 0.25 * np.sum((empirical - empirical.mean()) ** 2)
    assert_agrees(maps(study, result["OUTPUT"]), expected(covariance=lambda *sites: at_distance(cdist(*sites))))


def test_a_bound_and_a_lack_of_structure_are_reported(study):
    log = Log()
    assert estimates(fitted(study, [FREE[0] | {"range": {"max": 40}}, FREE[1]], feedback=log))[1] == pytest.approx(40)
    assert any("bound" in warning for warning in log.warnings)
    fitted(study_of(values=np.random.default_rng(1).permutation(VALUES)), FREE, feedback=log)
    assert any("no spatial structure" in warning.lower() for warning in log.warnings)


@pytest.mark.parametrize("classes", ["intervals", "centred", "equal_counts"])
def test_the_restricted_estimator_takes_every_kind_of_class(study, classes):
    result = fitted(study, FREE, METHOD="wls", ESTIMATOR="restricted", CLASSES=classes)
    assert run("crossvalidate", STUDY=study, MODEL=result["OUTPUT"], REPORT=None)["RMSE"] < VALUES.std()
