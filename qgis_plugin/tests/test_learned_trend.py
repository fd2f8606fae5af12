"""TREND=learned, and what automatic kriging does with covariables."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import terrakrige
import textbook
from square import CELLS, FREE, GRID, areas, as_file, at, exponential, fitted, maps, mesh, raster, simulated, study_of
from support import LAYERS, TEMPORARY, Log, column, export, memory_layer, read_model, read_raster, refusal, run, specify

SURFACES = {
    "wet": lambda x, y: np.sin(x / 37) + np.cos(y / 53),
    "steep": lambda x, y: np.exp(np.sin(x / 61 + y / 29)),
    "soil": lambda x, y: (x // 100 + y // 200) % 3,
    "idle": lambda x, y: np.sin(x * y),
}
LEARNED = {"weights": {"wet": 0.4, "steep": 0.1, "soil": 0.2, "idle": 0}, "linear": 0.3, "curved": 1.5, "trees": 0}
MODEL = exponential(0.2, 200, 0.05, format=3, trend=["learned"], learned=LEARNED)
WITH_TREES = MODEL | {"learned": LEARNED | {"trees": 0.4}}


def covariables(sites):
    return {name: surface(*sites.T) for name, surface in SURFACES.items()}


def truth(sites):
    """A hump in one covariable, times another. No straight line explains any of it."""
    own = covariables(sites)
    return 10 + 2 * np.cos(2 * own["wet"]) * np.log(2 * own["steep"]) + 0.8 * (own["soil"] == 1)


def survey(count):
    random = np.random.default_rng(3)
    sites = random.permutation(mesh(0, 0, 1000, 1000, 50))[:count]
    return sites, truth(sites) + random.normal(0, 0.2, count)


SITES, VALUES = survey(150)
TARGETS = CELLS[cdist(CELLS, SITES).min(axis=1) > 0]
"""Centres of the rasters' cells, as the samples are, so that no value is interpolated."""


def stack(**replaced):
    """Return Export's parameters for the rasters."""
    return {"COVARIABLES": [raster(*each) for each in (SURFACES | replaced).items()], "CLASS_COVARIABLES": "soil"}


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def study():
    return study_of(SITES, VALUES, **stack())


@pytest.fixture(scope="module")
def automatic():
    outputs = dict.fromkeys(["PREDICTION", "DISSIMILARITY"], TEMPORARY)
    return run("autokrige", INPUT=memory_layer(SITES, v=VALUES), VALUE="v", **stack(), **GRID, **outputs)


def test_it_is_kriging_with_the_kernel_added_to_the_covariance(study):
    def covariance(first, second):
        kernel = textbook.learned_kernel(LEARNED, covariables(SITES), covariables(first), covariables(second), ["soil"])
        return kernel + textbook.exponential(0.2, 200, 0.05)(first, second)

    means, errors = textbook.krige(covariance, SITES, VALUES, TARGETS, textbook.constant)
    np.testing.assert_allclose(at(study, TARGETS, MODEL), [means, errors.diagonal()], atol=1e-7)
    # From neighbours the kernel is a set of columns, with a nugget for what they leave.
    mean, variance = at(study, TARGETS, MODEL, NEIGHBOURS=40)
    assert rmse(mean - means) < 0.25 * np.sqrt(errors.diagonal().mean())
    assert variance.mean() == pytest.approx(errors.diagonal().mean(), rel=0.2)


def test_the_trees_are_a_share_of_the_prediction_and_the_samples_are_honoured(study):
    without, mixed, alone = (at(study, TARGETS, MODEL | {"learned": LEARNED | {"trees": a}}) for a in (0, 0.4, 1))
    np.testing.assert_allclose(mixed, 0.6 * without + 0.4 * alone, atol=1e-9)
    assert rmse(alone[0] - without[0]) > 0.05
    assert rmse(alone[0] - truth(TARGETS)) < 0.5 * VALUES.std()
    np.testing.assert_allclose(at(study, SITES, WITH_TREES), [VALUES, 0 * VALUES], atol=1e-7)


def test_fit_learns_what_a_straight_line_cannot_and_finds_the_useless_covariable(study):
    results = fitted(study, specify(FAMILY="exponential", TREND="learned"), REPORT=TEMPORARY)
    line = fitted(study, {"trend": list(SURFACES), "components": FREE})
    errors = [rmse(at(study, TARGETS, each["OUTPUT"])[0] - truth(TARGETS)) for each in (results, line)]
    assert errors[0] < 0.3 * errors[1]
    assert (results["content"]["format"], results["content"]["learned"]["weights"]["idle"]) == (3, 0)
    assert "Effect of wet." in Path(results["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("scheme", [{}, {"FOLDS": 10}, {"SCHEME": "blocks"}], ids=str)
def test_no_value_has_a_say_in_its_own_validation(study, scheme):
    changed = study_of(SITES, VALUES + 5 * (np.arange(len(VALUES)) == 17), **stack())
    before, after = (
        column(
            run("crossvalidate", STUDY=each, MODEL=as_file(WITH_TREES), REPORT=None, **scheme)["OUTPUT"], "prediction"
        )
        for each in (study, changed)
    )
    assert after[17] == pytest.approx(before[17], abs=1e-6)
    assert rmse(after - before) > 0.02


def test_automatic_kriging_keeps_it_and_says_how_far_to_trust_it(automatic):
    found = read_raster(automatic["PREDICTION"]).ravel()
    noisy = np.hypot(rmse(found - truth(CELLS)), 0.2)
    assert noisy < 0.3 * VALUES.std()
    assert automatic["MAP_RMSE"] == pytest.approx(noisy, rel=0.3)
    np.testing.assert_array_equal(maps(automatic["STUDY_OUTPUT"], automatic["MODEL_OUTPUT"], ["PREDICTION"])[0], found)
    page = Path(automatic["REPORT"]).read_text(encoding="utf-8").partition("The covariables</h2>")[2]
    assert page.index("<td>wet") < page.index("<td>soil") < page.index("does not need them: idle.")


def test_neither_the_order_of_the_covariables_nor_a_copy_changes_the_map():
    def mapped(names):
        known, wanted = (np.column_stack([covariables(own)[name] for name in names]) for own in (SITES[:70], TARGETS))
        return terrakrige.Kriging().fit(SITES[:70], VALUES[:70], covariables=known).predict(TARGETS, covariables=wanted)

    first = mapped(["wet", "steep", "idle"])
    assert rmse(first - truth(TARGETS)) < 0.6 * VALUES.std()
    np.testing.assert_allclose(mapped(["idle", "steep", "wet", "steep", "wet"]), first, atol=1e-6)


def test_an_automatic_slope_levels_off_and_one_that_is_asked_for_does_not():
    height = np.random.default_rng(1).uniform(0, 1, 25)
    values = np.exp(3 * height + np.random.default_rng(2).normal(0, 0.1, 25))
    options = {"transform": "log", "upper_bound": 1e30}
    chosen = terrakrige.Kriging(options=options).fit(SITES[:25], values, covariables={"height": height})
    free = terrakrige.Kriging(chosen.model_ | {"hold_trend": False}, optimize=False)
    free.fit(SITES[:25], values, covariables={"height": height})
    with pytest.warns(terrakrige.TerrakrigeWarning, match="reaches as far as 10"):
        held, straight = (
            each.predict([[500, 500]] * 3, covariables={"height": [1.1, 2, 10]}) for each in (chosen, free)
        )
    assert held[0] == pytest.approx(straight[0])
    assert held[1] == held[2] < 10 * values.max() < 1e-6 * straight[2]


def test_a_learned_trend_is_level_beyond_the_samples_and_the_dissimilarity_shows_where(study):
    def beyond(wet):
        own = study_of(SITES, VALUES, **stack(wet=lambda x, y: np.where(x > 1040, wet, SURFACES["wet"](x, y))))
        return maps(own, WITH_TREES, ["PREDICTION", "DISSIMILARITY"], EXTENT="1100,1200,0,1000")

    (near, little), (far, much) = beyond(3), beyond(3000)
    np.testing.assert_array_equal(near, far)
    assert 1 < little.min() < 0.01 * much.min()
    assert np.mean(maps(study, WITH_TREES, ["DISSIMILARITY", "PREDICTION"])[0] < 1) > 0.85


def test_the_dissimilarity_in_one_covariable_is_its_distance_over_the_upper_whisker(study):
    sampled = covariables(SITES)["steep"][:, None]
    apart = cdist(sampled, sampled)
    apart = np.where(apart > 0, apart, np.inf).min(axis=1)
    lower, upper = np.quantile(apart, [0.25, 0.75])
    wanted = (
        cdist(covariables(CELLS)["steep"][:, None], sampled).min(axis=1)
        / apart[apart <= 2.5 * upper - 1.5 * lower].max()
    )
    found = maps(study, exponential(1, 200, 0.1, trend=["steep"]), ["DISSIMILARITY", "PREDICTION"])[0]
    np.testing.assert_allclose(found, wanted, atol=1e-6)


def in_hole(x, y):
    return (abs(x - 500) < 200) & (abs(y - 500) < 200)


HOLED = {"wet": lambda x, y: np.where(in_hole(x, y), np.nan, SURFACES["wet"](x, y))}


def test_a_hole_in_a_raster_leaves_a_whole_map_that_is_less_sure_there(study):
    fields = memory_layer(SITES, v=VALUES, wet=covariables(SITES)["wet"])
    holed, log, inside = (
        export(INPUT=fields, VALUE="v", COVARIABLE_FIELDS=["wet"], **stack(**HOLED)),
        Log(),
        in_hole(*CELLS.T),
    )
    found, whole = maps(holed, WITH_TREES, feedback=log), maps(study, WITH_TREES)
    np.testing.assert_allclose(found[:, ~inside], whole[:, ~inside], atol=1e-9)
    assert found[1, inside].mean() > 2 * whole[1, inside].mean()
    assert 0.3 < np.mean((found[0] - truth(CELLS))[inside] ** 2) / found[1, inside].mean() < 3
    assert 'At 16 cells, between (350.00, 350.00) and (650.00, 650.00), the covariable "wet" has no data' in log.text
    assert np.isfinite(simulated(holed, WITH_TREES, 2)).all()
    assert np.isfinite(at(holed, areas([(400, 400, 600, 600)]), WITH_TREES)).all()


def test_automatic_kriging_keeps_the_samples_in_a_hole():
    log, given = Log(), {"INPUT": memory_layer(SITES[:60], v=VALUES[:60]), "VALUE": "v", **stack(**HOLED)}
    results = run("autokrige", log, **given, **GRID, PREDICTION=TEMPORARY, REPORT=None)
    assert (results["OBSERVATIONS"], results["NODATA_CELLS"]) == (60, 0)
    assert f'{in_hole(*SITES[:60].T).sum()} site(s) lie on no-data of the raster "wet"' in log.text
    assert "OUTSIDE" in refusal("export", **given, OUTPUT=TEMPORARY)


def test_fields_need_no_rasters_unless_a_map_is_wanted():
    layer = memory_layer(SITES[:90], v=VALUES[:90], **covariables(SITES[:90]))
    given = {"INPUT": layer, "VALUE": "v", "COVARIABLE_FIELDS": ["wet", "steep"]}
    results, log = run("autokrige", **given, PREDICTION=None), Log()
    targets = memory_layer(TARGETS, **covariables(TARGETS))
    assert rmse(at(results["STUDY_OUTPUT"], targets, results["MODEL_OUTPUT"])[0] - truth(TARGETS)) < 0.5 * VALUES.std()
    mapped = run("autokrige", log, **given, **GRID, PREDICTION=TEMPORARY, REPORT=None)
    assert "trend" not in read_model(mapped["MODEL_OUTPUT"])
    assert '"wet" has no raster' in log.text


def test_it_works_with_a_transform_bounds_and_non_detects():
    amounts = np.exp(VALUES / 2 - 5)
    limit, bound = np.quantile(amounts, 0.25), 1.1 * amounts.max()
    own = study_of(SITES, [f"<{limit}" if value < limit else str(value) for value in amounts], **stack())
    model = fitted(own, specify(FAMILY="exponential", TREND="learned", TRANSFORM="log", UPPER_BOUND=bound))["OUTPUT"]
    mean, variance = at(own, TARGETS, model)
    assert rmse(mean - np.exp(truth(TARGETS) / 2 - 5)) < 0.4 * amounts.std()
    draws = simulated(own, model, 200, TARGETS)
    assert 0 < draws.min() < draws.max() <= bound
    assert np.max(abs(draws.mean(axis=0) - mean) / np.sqrt(variance / 200)) < 4.5
    assert np.mean(draws.var(axis=0) / variance) == pytest.approx(1, abs=0.2)
    totals = run("totals", STUDY=own, MODEL=model, AREAS=areas([(0, 0, 1000, 1000)]), OUTPUT=TEMPORARY, REPORT=None)
    whole = np.exp(truth(mesh(0, 0, 1000, 1000, 200)) / 2 - 5).mean()
    assert column(totals["OUTPUT"], "mean")[0] == pytest.approx(whole, rel=0.05)


def test_free_realisations_lie_about_the_trend(study):
    draws = simulated(study, WITH_TREES, 60, TARGETS, CONDITIONAL=False)
    assert rmse(draws.mean(axis=0) - truth(TARGETS)) < 0.4 * VALUES.std()
    assert 0.2 < draws.var(axis=0).mean() < 0.4


def test_it_is_learned_down_boreholes():
    sites, depths = np.repeat(SITES[:60], 3, axis=0), np.tile([1.0, 2, 3], 60)
    values = truth(sites) - depths + np.random.default_rng(0).normal(0, 0.1, 180)
    own = export(INPUT=memory_layer(sites, v=values, d=depths), VALUE="v", Z_FIELD="d", **stack())
    model = fitted(own, {"format": 3, "trend": ["linear in z", "learned"], "components": FREE})["OUTPUT"]
    found = at(own, memory_layer(TARGETS, d=[2.5] * len(TARGETS)), model)[0]
    assert rmse(found - truth(TARGETS) + 2.5) < 0.5 * VALUES.std()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"learned": None}, "not been learned yet; run Fit first"),
        ({"learned": LEARNED | {"trees": 2}}, "trees must be from 0 to 1"),
        ({"learned": LEARNED | {"weights": {"dry": 1}}}, 'no covariable "dry"'),
        ({"trend": None}, 'has no term "learned"'),
        ({"mean": 3}, "a known mean excludes a trend"),
    ],
)
def test_a_faulty_model_is_refused(study, change, words):
    assert words in refusal("krige", STUDY=study, MODEL=as_file(MODEL | change), PREDICTION=TEMPORARY)


def test_it_needs_covariables():
    model = specify(FAMILY="exponential", TREND="learned")
    assert "no covariables to learn it from" in refusal("fit", STUDY=study_of(), MODEL=model, OUTPUT=TEMPORARY)


def test_the_model_of_format_3_means_what_it_did(tmp_path):
    folder = shutil.copytree(LAYERS / "format_3/learned", tmp_path / "copy")
    x, y, *values = np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(
        at(folder / "study.gpkg", np.column_stack([x, y]), folder / "model.json"), values, rtol=1e-6
    )
