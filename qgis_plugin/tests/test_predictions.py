"""Transforms, blocks, folds and simulations agree with their definitions."""

import numpy as np
import pytest
from scipy import integrate, stats

import layer_files
import textbook
from square import CELLS, COVARIANCE, MODEL, SITES, VALUES, as_file, at, box, expected, maps, simulated, study_of
from support import assert_agrees, column, memory_layer, run

OUTPUTS = ("PREDICTION", "VARIANCE", "LOWER", "UPPER", "PROBABILITY")
SCORES = stats.norm.ppf((stats.rankdata(VALUES) - 0.5) / 80)
SMOOTH = {"components": MODEL["components"][:1]}


@pytest.fixture(scope="module")
def study():
    return study_of()


def assert_relatively_close(found, wanted, tolerance=1e-6):
    np.testing.assert_allclose(found, wanted, rtol=tolerance)


@pytest.mark.parametrize("shift", [0, 500])
def test_log(shift):
    mean, variance = expected()
    exact = stats.lognorm(np.sqrt(variance), loc=-shift, scale=np.exp(mean))
    found = maps(
        study_of(values=np.exp(VALUES) - shift), MODEL | {"transform": "log", "shift": shift}, OUTPUTS, THRESHOLD=2e4
    )
    assert_relatively_close(found, [exact.mean(), exact.var(), *exact.interval(0.95), exact.sf(2e4)])


def test_box_cox():
    mean, variance = expected()
    exact = stats.ncx2(1, (2 + mean) ** 2 / variance, scale=variance / 4)
    model = MODEL | {"transform": "boxcox", "lambda": 0.5}
    found = maps(study_of(values=(1 + VALUES / 2) ** 2), model, OUTPUTS, THRESHOLD=36)
    assert_relatively_close(found, [exact.mean(), exact.var(), *exact.interval(0.95), exact.sf(36)])


def test_normal_score(study):
    def back(scores):
        return np.interp(scores, np.sort(SCORES), np.sort(VALUES))

    mean, variance = expected(values=SCORES)
    normal = stats.norm(mean, np.sqrt(variance))
    found = maps(study, MODEL | {"transform": "normal_score"}, OUTPUTS, THRESHOLD=VALUES[3])
    assert_agrees(found[2:], [*back(normal.interval(0.95)), normal.sf(SCORES[3])])
    quantiles = back(normal.ppf((np.arange(20000)[:, None] + 0.5) / 20000))
    assert_relatively_close(found[0], quantiles.mean(axis=0), 1e-3)
    assert_relatively_close(found[1], quantiles.var(axis=0), 1e-2)


def test_indicator(study):
    mean, variance = expected(values=(VALUES > 10.5).astype(float))
    model = MODEL | {"transform": "indicator", "threshold": 10.5}
    found = maps(study, model, ("PREDICTION", "VARIANCE", "PROBABILITY"), THRESHOLD=10.5)
    assert_agrees(found, [mean.clip(0, 1), variance, mean.clip(0, 1)])


def test_a_rectangle_s_mean_is_that_of_its_points(study):
    points = np.stack(np.meshgrid(np.arange(125, 400, 50), np.arange(210, 320, 20)), axis=-1).reshape(-1, 2)
    means, errors = textbook.krige(textbook.exponential(2, 200), SITES, VALUES, points, textbook.plane)
    targets = memory_layer([box(100, 200, 400, 320)], kind="Polygon")
    assert_agrees(at(study, targets, SMOOTH | {"trend": ["x", "y"]}, BLOCK_POINTS=6), [means.mean(), errors.mean()])


def test_the_mean_of_a_polygon_with_a_hole_and_two_parts(study):
    shape = "MULTIPOLYGON (((0 0, 600 0, 600 600, 0 600, 0 0), (100 100, 500 100, 500 500, 100 500, 100 100)), "
    shape += "((800 800, 1000 800, 1000 1000, 800 1000, 800 800)))"
    points = layer_files.cell_centres(0, 1000, 12.5, 80, 80).reshape(-1, 2)
    points = points[(np.abs(np.abs(points - 300).max(axis=1) - 250) < 50) | (points.min(axis=1) > 800)]
    means, errors = textbook.krige(textbook.exponential(2, 200), SITES, VALUES, points)
    mean, variance = at(study, memory_layer([shape], kind="MultiPolygon"), SMOOTH)[:, 0]
    assert mean == pytest.approx(means.mean(), abs=0.1 * np.sqrt(errors.mean()))
    assert variance == pytest.approx(errors.mean(), rel=0.2)


@pytest.mark.parametrize("settings", [{"FOLDS": 4}, {"FOLDS": 4, "SCHEME": "blocks", "BLOCK_SIZE": 250}])
def test_each_fold_is_kriged_from_the_others(study, settings):
    result = run("crossvalidate", STUDY=study, MODEL=as_file(MODEL), **settings, CONFIDENCE=0.8, REPORT=None)
    folds, wanted = column(result["OUTPUT"], "fold"), np.empty((2, 80))
    assert set(folds) == {1, 2, 3, 4}
    for held in (folds == fold for fold in set(folds)):
        wanted[:, held] = expected(SITES[~held], VALUES[~held], SITES[held])
    assert_agrees([column(result["OUTPUT"], name) for name in ("prediction", "variance")], wanted)

    errors, deviations = VALUES - wanted[0], np.sqrt(wanted[1])
    steps = np.linspace(0, 20, 20001)[:, None]
    tails = stats.norm.sf(errors + steps, scale=deviations) ** 2 + stats.norm.cdf(errors - steps, scale=deviations) ** 2
    scores = {
        "RMSE": np.sqrt(np.mean(errors**2)),
        "MAE": np.abs(errors).mean(),
        "CRPS": integrate.simpson(tails, x=steps[:, 0], axis=0).mean(),
        "COVERAGE": np.mean(np.abs(errors) < stats.norm.ppf(0.9) * deviations),
    }
    assert_agrees([result[name] for name in scores], list(scores.values()))


def test_a_spatial_block_stays_in_one_fold(study):
    result = run("crossvalidate", STUDY=study, MODEL=as_file(MODEL), SCHEME="blocks", BLOCK_SIZE=250, REPORT=None)
    blocks = (SITES - SITES.min(axis=0)) // 250 @ (1, 10)
    assert len(set(zip(blocks, column(result["OUTPUT"], "fold")))) == len(set(blocks))


def assert_drawn_from(draws, mean, covariance):
    """Assert that every mean and covariance of the draws is within five standard errors."""
    variances, count = covariance.diagonal(), len(draws)
    assert np.abs((draws.mean(axis=0) - mean) / np.sqrt(variances / count)).max() < 5
    errors = np.sqrt((np.outer(variances, variances) + covariance**2) / count)
    assert np.abs((np.cov(draws.T) - covariance) / errors).max() < 5


def test_unconditional_draws_have_the_model_s_covariance(study):
    assert_drawn_from(simulated(study, MODEL | {"mean": 3}, 1000, CONDITIONAL=False), 3, COVARIANCE(CELLS, CELLS))


def test_conditional_draws_with_a_trend_have_the_kriging_errors(study):
    draws = simulated(study, MODEL | {"trend": ["x", "y"]}, 1000)
    assert_drawn_from(draws, *textbook.krige(COVARIANCE, SITES, VALUES, CELLS, textbook.plane))


def test_draws_are_in_the_data_s_units_and_follow_the_seed(study):
    logged = simulated(study_of(values=np.exp(VALUES)), MODEL | {"transform": "log"}, 2, SEED=4)
    assert_agrees(np.log(logged), simulated(study, MODEL, 2, SEED=4))
    assert (np.log(logged) != simulated(study, MODEL, 2, SEED=5)).all()
