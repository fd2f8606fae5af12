"""Non-detects and errors of measurement: against a Gibbs sampler, gstat and closed forms."""

import json
import shutil

import numpy as np
import pytest
from scipy import special, stats

import textbook
from square import (
    CELLS,
    MODEL,
    SITES,
    VALUES,
    as_file,
    at,
    contents,
    estimates,
    expected,
    exponential,
    fitted,
    maps,
    mesh,
    simulated,
    study_of,
    survey,
    zones,
)
from support import (
    LAYERS,
    SAMPLES,
    TEMPORARY,
    Log,
    assert_agrees,
    attribute,
    column,
    coordinates,
    export,
    gstat_targets,
    memory_layer,
    observations,
    read_model,
    read_raster,
    refusal,
    run,
    specify,
)

PLUME = textbook.exponential(4, 250, nugget=0.2)
LOG_MODEL = exponential(4, 250, 0.2, transform="log")
TARGETS = mesh(0, 0, 1000, 1000, 6)


def reported(values, limits):
    """Return values as a laboratory writes them."""
    return [f"<{limit}" if value < limit else f"{value}" for value, limit in np.broadcast(values, limits)]


def wells(sites, texts, **columns):
    return {"INPUT": memory_layer(sites, v=texts, **columns), "VALUE": "v"}


def gibbs(sites, logs, limits, targets, sweeps=2500, chains=200):
    """Return the posterior mean and variance of the logarithm at the targets, under a flat prior on its mean."""
    random, inverse = np.random.default_rng(0), np.linalg.inv(PLUME(sites, sites))
    precision = inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    state, kept = np.tile(np.maximum(logs, limits), (chains, 1)), []
    for sweep in range(sweeps):
        for site in np.flatnonzero(logs < limits):
            sd = precision[site, site] ** -0.5
            mean = state[:, site] - state @ precision[site] * sd**2
            state[:, site] = mean + sd * special.ndtri(
                random.uniform(size=chains) * special.ndtr((limits[site] - mean) / sd)
            )
        if sweep >= sweeps // 5 and sweep % 5 == 0:
            kept.append(state.copy())
    means, errors = textbook.krige(PLUME, sites, np.vstack(kept), targets)
    return means.mean(axis=0), means.var(axis=0) + errors.diagonal()


@pytest.mark.parametrize("share", [0.2, 0.45, 0.7])
def test_the_posterior_is_that_of_a_long_gibbs_run(share):
    sites, logs = survey(11, 70, PLUME)
    limits = np.quantile(logs, share) + np.random.default_rng(1).choice([-0.3, 0, 0.3], 70)
    study = export(**wells(sites, reported(np.exp(logs), np.exp(limits))))
    lower, upper = np.log(at(study, TARGETS, LOG_MODEL, ("lower", "upper")))
    mean, variance = gibbs(sites, logs, limits, TARGETS)
    assert np.max(abs((lower + upper) / 2 - mean) / np.sqrt(variance)) < 0.05
    np.testing.assert_allclose((upper - lower) / 2 / stats.norm.ppf(0.975), np.sqrt(variance), rtol=0.03)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_a_fitted_map_is_unbiased_and_beats_half_the_limit(share):
    errors = {"model": [], "half": []}
    for seed in range(10):
        sites, logs = survey(seed, 300, PLUME)
        texts = reported(np.exp(logs[:120]), np.exp(np.quantile(logs[:120], share)))
        for choice, found in errors.items():
            study = export(**wells(sites[:120], texts), CENSORED=choice)
            model = fitted(study, specify(FAMILY="exponential", TRANSFORM="log"), STARTS=1)["OUTPUT"]
            found.append(np.log(at(study, sites[120:], model, ("lower", "upper"))).mean(axis=0) - logs[120:])
    modelled, halved = (np.array(found) for found in errors.values())
    assert abs(modelled.mean()) < 3 * stats.sem(modelled.mean(axis=1))
    assert np.mean(modelled**2) < np.mean(halved**2)


def test_limits_on_either_side_of_plain_values_leave_the_fit_near_that_of_the_whole_values():
    sites, values = survey(3, 250)
    values = 1000 + 50 * values
    low, high = np.quantile(values, [0.25, 0.85]).round()
    texts = [f">{high}" if value > high else text for value, text in zip(values, reported(values, low))]
    free = [{"family": "exponential", "range": 200}, {"family": "nugget"}]
    sills = [
        [
            component["sill"]["value"]
            for component in fitted(export(**wells(sites, given)), free)["content"]["components"]
        ]
        for given in (texts, [str(value) for value in values])
    ]
    assert sum(sills[0]) == pytest.approx(sum(sills[1]), rel=0.2)


@pytest.mark.parametrize("transform", ["log", "boxcox", "normal_score", "none"])
def test_clean_wells_stay_below_their_limit_in_maps_and_realisations(transform):
    sites, logs = survey(5, 60, PLUME)
    limit = np.exp(np.median(logs)).round(3)
    study, is_clean = export(**wells(sites, reported(np.exp(logs), limit))), np.exp(logs) < limit
    model = fitted(study, specify(FAMILY="exponential", TRANSFORM=transform, LOWER_BOUND=0))["OUTPUT"]
    mean, upper = at(study, sites[is_clean], model, ("prediction", "upper"))
    assert 0 <= mean.min() <= max(mean.max(), upper.max()) <= limit * (1 + 1e-9)
    assert 0 <= simulated(study, model, 20, sites[is_clean]).max() <= limit * (1 + 1e-9)
    checks = run("crossvalidate", STUDY=study, MODEL=model, REPORT=None)
    assert attribute(checks["OUTPUT"], "censored").count(f"<{limit}") == is_clean.sum()
    assert checks["COVERAGE"] > 0.85


def test_a_large_survey_with_non_detects_gets_the_map_of_all_its_points():
    sites, logs = survey(6, 2700, PLUME)
    study = export(**wells(sites[:2600], reported(np.exp(logs[:2600]), np.exp(np.median(logs)))))
    sparse, exact = (
        np.log(at(study, sites[2600:], LOG_MODEL, ("lower", "upper"), NEIGHBOURS=count)) for count in (None, 0)
    )
    assert np.sqrt(np.mean(((sparse - exact) / (exact[1] - exact[0]) * 3.92) ** 2)) < 0.05
    assert np.mean((sparse[0] < logs[2600:]) & (logs[2600:] < sparse[1])) > 0.88


def test_autokrige_keeps_clean_ground_clean_and_reports_the_bias_of_the_other_choices(tmp_path):
    sites = np.random.default_rng(2).uniform(0, 1000, (50, 2))
    values = 2000 * np.exp(-np.sum((sites - 500) ** 2, axis=1) / 2e4)
    source, is_clean = wells(sites, reported(values, 0.5)), values < 0.5
    result = run("autokrige", **source, PREDICTION=TEMPORARY)
    assert (result["OBSERVATIONS"], result["SKIPPED"]) == (50, 0)
    assert np.median(at(result["STUDY_OUTPUT"], sites[is_clean] + 10, result["MODEL_OUTPUT"])[0]) < 0.5
    for choice in ("half", "skip"):
        other = run("autokrige", **source, CENSORED=choice, PREDICTION=TEMPORARY, REPORT=tmp_path / "auto.html")
        fitted(other["STUDY_OUTPUT"], specify(), REPORT=tmp_path / "fit.html")
        for report in ("auto", "fit"):
            assert "biases the map upwards" in (tmp_path / f"{report}.html").read_text(encoding="utf-8")


def test_words_for_a_non_detect_take_their_limit_from_a_field():
    texts, limits = ["ND", "bdl", "<LOD", "< 0,2", ">9", "3", "ND"], [0.1, 0.3, 0.5, 7.0, None, 0.5, None]
    log = Log()
    study = run("export", log, **wells(SITES[:7], texts, dl=limits), LIMIT_FIELD="dl", OUTPUT=TEMPORARY)["OUTPUT"]
    assert attribute(observations(study), "value") == [0.1, 0.3, 0.5, 0.2, 9, 3]
    assert attribute(observations(study), "censored") == ["<", "<", "<", "<", ">", ""]
    assert "no limit is given" in log.text


def test_sample_errors_agree_with_gstat():
    case = json.loads((LAYERS / "gstat/cokriging.json").read_text())["errors"]
    layer = memory_layer(coordinates(SAMPLES), v=column(SAMPLES, "log_zinc").tolist(), sd=case["errors"])
    model = [{"family": "spherical", "sill": 0.59, "range": 900}, {"family": "nugget", "sill": 0.05}]
    found = at(export(INPUT=layer, VALUE="v", ERROR_FIELD="sd"), gstat_targets(), model)
    assert_agrees(found, [case["prediction"], case["variance"]])


def test_known_errors_are_not_fitted_as_a_nugget_and_follow_the_transform():
    sites, values = survey(8, 300, textbook.exponential(1, 200, nugget=0.05))
    errors = np.random.default_rng(8).choice([0.05, 1.0], 300)
    noisy = values + errors * np.random.default_rng(9).normal(size=300)
    study = export(INPUT=memory_layer(sites, v=noisy.tolist(), sd=errors.tolist()), VALUE="v", ERROR_FIELD="sd")
    result = fitted(study, specify(FAMILY="exponential"))
    assert estimates(result)[2] < 0.15
    assert (
        0.8
        < np.mean(column(run("crossvalidate", STUDY=study, MODEL=result["OUTPUT"], FOLDS=10)["OUTPUT"], "zscore") ** 2)
        < 1.25
    )
    errors /= 10
    small, layer = (
        memory_layer(sites, v=given.tolist(), sd=sd.tolist())
        for given, sd in ((noisy, errors), (np.exp(noisy), errors * np.exp(noisy)))
    )
    logs = at(export(INPUT=layer, VALUE="v", ERROR_FIELD="sd"), TARGETS, MODEL | {"transform": "log"}, ("upper",))
    assert_agrees(np.log(logs), at(export(INPUT=small, VALUE="v", ERROR_FIELD="sd"), TARGETS, MODEL, ("upper",)))


@pytest.mark.parametrize("result", [0.1, 0.01, -0.03])
def test_a_low_result_with_an_error_is_honoured_under_a_logarithm(result):
    covariance, values = textbook.exponential(1.5, 150), np.exp(VALUES[1:25] - 8)
    layer = memory_layer(SITES[:25], v=[result, *values.tolist()], sd=[0.05] + [0.0] * 24)
    study, model = export(INPUT=layer, VALUE="v", ERROR_FIELD="sd"), exponential(1.5, 150, 0, transform="log")
    (mean,), ((variance,),) = textbook.krige(covariance, SITES[1:25], np.log(values), SITES[:1])
    logs = np.linspace(-12, 6, 20_001)
    weights = stats.norm.pdf(logs, mean, np.sqrt(variance)) * stats.norm.pdf(result, np.exp(logs), 0.05)
    wanted = [np.average(outcome, weights=weights) for outcome in (np.exp(logs), logs > np.log(0.1))]
    found = at(study, SITES[:1], model, ("prediction", "probability"), THRESHOLD=0.1)
    np.testing.assert_allclose(found.ravel(), wanted, rtol=0.02)


@pytest.mark.parametrize(("count", "neighbours"), [(80, None), (80, 20), (1200, None), (1200, 32)])
def test_a_zone_of_non_detects_is_mapped_below_their_limit(count, neighbours):
    sites, logs = survey(13, count, textbook.exponential(0.5, 100, nugget=0.5))
    study = export(**wells(sites, reported(np.exp(logs + np.where(sites[:, 0] < 500, 3, -5)), 0.5)), **zones())
    model, clean = exponential(0.5, 100, 0.5, transform="log", trend=["zone"]), mesh(520, 0, 1000, 1000, 5)
    mean, chance = at(study, clean, model, ("prediction", "probability"), THRESHOLD=0.5, NEIGHBOURS=neighbours)
    assert mean.max() < 0.25
    # Laplace's rule of succession.
    assert chance.mean() < 1 / (np.sum(sites[:, 0] > 500) + 2)


def test_one_more_sample_beyond_600_changes_nothing_far_from_it():
    sites, logs = survey(2, 600, PLUME)
    texts = reported(np.exp(logs), np.exp(np.quantile(logs, 0.8)))
    studies = export(**wells(sites, texts)), export(**wells(np.vstack([sites, [5000, 0]]), [*texts, "<1e9"]))
    (low, high), other = (np.log(at(study, TARGETS, LOG_MODEL, ("lower", "upper"))) for study in studies)
    assert np.max(abs(other - [low, high]) / (high - low)) < 0.005


@pytest.mark.parametrize("transform", ["log", "normal_score"])
def test_values_beyond_a_limit_stay_beyond_it_and_do_not_end_the_scale(transform):
    sites, logs = survey(4, 100, PLUME)
    low, high = np.exp(np.quantile(logs, [0.2, 0.75])).round(3)
    texts = [f">{high}" if value > high else text for value, text in zip(np.exp(logs), reported(np.exp(logs), low))]
    study, model = export(**wells(sites, texts)), exponential(1, 250, 0.05, transform=transform)
    chance, upper = at(study, sites[np.exp(logs) > high], model, ("probability", "upper"), THRESHOLD=float(high))
    assert chance.min() > 0.9999
    assert upper.max() > 1.5 * high
    assert at(study, sites[np.exp(logs) < low], model, ("lower",)).min() < 0.45 * low


def test_no_automatic_bound_cuts_off_what_is_over_range():
    sites, logs = survey(4, 100, PLUME)
    high = np.exp(np.quantile(logs, 0.85))
    source = wells(sites, [f">{high}" if value > high else f"{value}" for value in np.exp(logs)])
    result = run("autokrige", **source, PREDICTION=TEMPORARY, LEARN_ORIENTATION=False)
    assert read_model(result["MODEL_OUTPUT"])["upper_bound"] > np.exp(logs).max()


def test_intervals_that_are_too_narrow_do_not_pass_behind_non_detects():
    sites, logs = survey(0, 300, textbook.exponential(1, 100, nugget=0.1))
    study = export(**wells(sites, reported(np.exp(logs), np.exp(np.quantile(logs, 0.6)))))
    for share in (0.2, 1):
        model = as_file(exponential(share, 100, 0.1 * share, transform="log"))
        result = run("crossvalidate", STUDY=study, MODEL=model, REPORT=None)
        lower, upper = (np.log(column(result["OUTPUT"], end)) for end in ("lower", "upper"))
        assert result["COVERAGE"] == pytest.approx(np.mean((lower < logs) & (logs < upper)), abs=0.1)


@pytest.mark.parametrize(
    ("repeats", "left"),
    [
        (["0.6", "<100"], [("", 0.6)]),
        (["<100", "<1", "<5"], [("<", 1)]),
        ([">3", "8", "6", ">5"], [("", 7)]),
        (["<1", "5"], [("", 5), ("<", 1)]),
    ],
)
def test_repeats_keep_what_each_says(repeats, left):
    rows = observations(export(**wells([*SITES[:3], *[SITES[3]] * len(repeats)], ["1", "2", "<3", *repeats])))
    assert list(zip(attribute(rows, "censored"), attribute(rows, "value")))[3:] == left


def narrow_plume(seed):
    """Return wells around a plume with their results, and the truth on a mesh of 40 x 40."""

    def truth(places):
        along, across = ((places - [150, 400]) @ np.array([[0.96, -0.28], [0.28, 0.96]])).T
        return 5000 * np.exp(-abs(along) / np.where(along > 0, 100, 15) - (across / (40 + abs(along) / 15)) ** 2)

    random = np.random.default_rng(seed)
    sites = np.vstack([random.uniform(0, 1000, (45, 2)), random.normal([300, 440], [120, 50], (15, 2))])
    return sites, reported(truth(sites) * np.exp(random.normal(0, 0.2, 60)), 1), truth(mesh(0, 0, 1000, 1000, 40))


def test_the_median_outlines_a_plume_and_the_log_says_so(tmp_path):
    (sites, texts, truth), log = narrow_plume(1), Log()
    outputs = {"PREDICTION": TEMPORARY, "MEDIAN": TEMPORARY, "REPORT": tmp_path / "report.html"}
    result = run("autokrige", log, **wells(sites, texts), EXTENT="0,1000,0,1000", CELL_SIZE=25, **outputs)
    assert read_model(result["MODEL_OUTPUT"])["transform"] == "log"
    assert np.sum(read_raster(result["MEDIAN"]) > 5) == pytest.approx(np.sum(truth > 5), rel=0.3)
    for text in (log.text, outputs["REPORT"].read_text(encoding="utf-8")):
        assert "For contours and outlines use MEDIAN" in text


def test_the_median_of_a_lognormal_cell_is_the_exponential_of_the_kriged_logarithm():
    study, model = study_of(values=np.exp(VALUES)), MODEL | {"transform": "log"}
    wanted = np.exp(expected()[0])
    assert_agrees(
        [maps(study, model, ["PREDICTION", "MEDIAN"])[1], at(study, CELLS, model, ["median"])[0]], [wanted] * 2
    )


def test_the_order_of_the_rows_changes_nothing():
    sites, texts, _ = narrow_plume(2)
    found = []
    for order in (np.arange(60), np.random.default_rng(0).permutation(60)):
        result = run("autokrige", **wells(sites[order], [texts[row] for row in order]), PREDICTION=TEMPORARY)
        inputs = {"STUDY": result["STUDY_OUTPUT"], "MODEL": result["MODEL_OUTPUT"]}
        folded = run("crossvalidate", **inputs, FOLDS=5, REPORT=None)
        scores = column(folded["OUTPUT"], "zscore")[np.argsort(order)]
        found.append([*read_raster(result["PREDICTION"]).ravel(), result["MAP_RMSE"], result["COVERAGE"], *scores])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("transform", ["none", "log", "boxcox", "normal_score", "indicator"])
def test_the_transform_can_be_given(transform):
    sites, texts, _ = narrow_plume(3)
    result = run("autokrige", **wells(sites, texts), TRANSFORM=transform, THRESHOLD=5, PREDICTION=TEMPORARY)
    assert read_model(result["MODEL_OUTPUT"]).get("transform", "none") == transform


def test_a_transform_that_cannot_be_had_is_refused():
    signed = wells(SITES, (VALUES - 10).tolist()) | {"PREDICTION": TEMPORARY}
    assert "needs positive values" in refusal("autokrige", **signed, TRANSFORM="log")
    assert "THRESHOLD" in refusal("autokrige", **signed, TRANSFORM="indicator")


@pytest.mark.parametrize("count", [8, 30])
def test_a_date_whose_only_detect_equals_the_limit_is_mapped_below_it(count):
    texts = [*map(str, np.exp(VALUES[:30] - 8)), "0.5", *["<0.5"] * (count - 1)]
    source = wells(np.vstack([SITES[:30], SITES[:count]]), texts, day=["a"] * 30 + ["b"] * count)
    result = run("autokrigeseries", **source, GROUP_FIELD="day", CELL_SIZE=100, PREDICTION=TEMPORARY)
    assert 0 < np.nanmean(read_raster(result["PREDICTION"])[1]) < 0.5


def test_duplicates_are_merged_by_precision():
    layer = memory_layer([*SITES[:3], *SITES[:2]], v=[1.0, 2.0, 3.0, 6.0, 9.0], sd=[1.0, 0.0, 0.5, 2.0, 1.0])
    rows = observations(export(INPUT=layer, VALUE="v", ERROR_FIELD="sd"))
    assert_agrees([column(rows, "value"), column(rows, "error")], [[2, 2, 3], [0.8**0.5, 0, 0.5]])


def test_what_cannot_be_used_gets_a_plain_message():
    negative = memory_layer(SITES[:3], v=[1.0, 2.0, 3.0], sd=[0.1, -0.1, 0.1])
    assert "negative" in refusal("export", INPUT=negative, VALUE="v", ERROR_FIELD="sd", OUTPUT=TEMPORARY)
    assert "All 80 values" in refusal("export", **wells(SITES, ["<1"] * 80), OUTPUT=TEMPORARY)
    study, indicator = export(**wells(SITES, reported(VALUES, 9))), MODEL | {"transform": "indicator", "threshold": 8}
    assert "either side" in refusal("krige", STUDY=study, MODEL=as_file(indicator), PREDICTION=TEMPORARY)


def test_the_study_and_model_of_format_2_give_the_same_values_and_stay_as_they_are(tmp_path):
    folder = shutil.copytree(LAYERS / "format_2", tmp_path / "copy")
    x, y, *values = np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1).T
    before = contents(folder)
    found = [
        at(folder / "study.gpkg", np.column_stack([x, y]), folder / "cokriging.json", VARIABLE=name)[0] for name in "ab"
    ]
    # How closely the stand-ins of censored values have settled is no part of the format.
    np.testing.assert_allclose(found, values, rtol=0.005)
    assert contents(folder) == before
