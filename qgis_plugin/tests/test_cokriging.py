"""Several variables: against gstat (test_layers/gstat/cokriging.R), and against dense NumPy."""

import json

import numpy as np
import processing
import pytest
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

import textbook
from square import CELLS, FAULT, as_file, at, fitted, lines, maps, mesh, raster, simulated, zones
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
    read_model,
    read_raster,
    refusal,
    run,
    specify,
)

GSTAT = json.loads((LAYERS / "gstat/cokriging.json").read_text())
SILL, NUGGET = np.array([[1.0, -8.0], [-8.0, 100.0]]), np.array([[0.1, -0.5], [-0.5, 10.0]])
MODEL = {
    "format": 2,
    "variables": ["a", "b"],
    "components": [
        {"family": "exponential", "range": 200, "sill": SILL.tolist()},
        {"family": "nugget", "sill": NUGGET.tolist()},
    ],
}


def with_gaps(values):
    return [None if np.isnan(value) else float(value) for value in values]


def meuse(layout):
    """Return Export's parameters for the logarithms of three metals, each at some of the sites."""
    rows = np.arange(1, 156)
    kept = GSTAT["layouts"][layout].items()
    logs = {name: with_gaps(np.where(np.isin(rows, own), np.log(column(SAMPLES, name)), np.nan)) for name, own in kept}
    return {"INPUT": memory_layer(coordinates(SAMPLES), **logs), "VALUE": "zinc", "SECONDARY": ["lead", "copper"]}


def covariances(sites, sill=SILL, nugget=NUGGET, reach=200):
    """Return those of both variables at all the sites, the first variable first."""
    distances = cdist(sites, sites)
    return np.kron(sill, np.exp(-distances / reach)) + np.kron(nugget, distances == 0)


def drawn(seed, count, kept, sill=SILL, nugget=NUGGET):
    """Return sites, both variables at them, and Export's parameters with the first variable at `kept` of them."""
    random = np.random.default_rng(seed)
    sites = random.uniform(0, 1000, (count, 2)).round(2)
    a, b = (np.linalg.cholesky(covariances(sites, sill, nugget)) @ random.normal(size=2 * count)).reshape(2, -1)
    layer = memory_layer(sites, a=with_gaps(np.where(np.arange(count) < kept, a + 5, np.nan)), b=with_gaps(b + 70))
    return sites, (a + 5, b + 70), {"INPUT": layer, "VALUE": "a", "SECONDARY": ["b"]}


@pytest.mark.parametrize("name", GSTAT["cokriging"])
def test_cokriging_and_its_validation_agree_with_gstat(name):
    case = GSTAT["cokriging"][name]
    study, settings = export(**meuse(case["layout"])), {"NEIGHBOURS": case["neighbours"]}
    for variable, asked in (("zinc", None), ("lead", "lead")):
        found = at(study, gstat_targets(), case["model"], VARIABLE=asked, **settings)
        assert_agrees(found, [case[variable]["prediction"], case[variable]["variance"]])
    checks = run("crossvalidate", STUDY=study, MODEL=as_file(case["model"]), REPORT=None, **settings)["OUTPUT"]
    assert_agrees(column(checks, "prediction"), case["leave_one_out"])


def test_a_second_layer_in_another_crs_counts_like_a_field():
    sites, (a, b), source = drawn(1, 60, 20)
    other = memory_layer(sites[20:], b=with_gaps(b[20:]))
    moved = {"INPUT": other, "TARGET_CRS": "EPSG:25831", "OUTPUT": TEMPORARY}
    moved = processing.run("native:reprojectlayer", moved)["OUTPUT"]
    study = export(
        INPUT=memory_layer(sites[:20], a=with_gaps(a[:20])), VALUE="a", SECONDARY_INPUT=moved, SECONDARY_VALUE="b"
    )
    source["INPUT"] = memory_layer(
        sites, a=with_gaps([*a[:20], *[np.nan] * 40]), b=with_gaps([*[np.nan] * 20, *b[20:]])
    )
    np.testing.assert_allclose(maps(study, MODEL), maps(export(**source), MODEL), atol=1e-3)


def test_the_cross_variogram_is_gstat_s_and_the_reports_show_it(tmp_path):
    study = export(**meuse("same"))
    table = run("variogram", STUDY=study, LAG=100, CUTOFF=1200, REPORT=tmp_path / "variogram.html")["OUTPUT"]
    is_cross = np.array(attribute(table, "variable")) == "zinc \u00d7 lead"
    assert_agrees(column(table, "gamma")[is_cross], GSTAT["cross_variogram"])
    fitted(study, specify(VARIABLES="zinc, lead, copper"), REPORT=tmp_path / "fit.html", STARTS=1)
    for report in ("variogram", "fit"):
        assert "Cross-variogram of lead \u00d7 copper" in (tmp_path / f"{report}.html").read_text(encoding="utf-8")


def test_variables_without_common_sites_have_a_cross_covariance():
    source = meuse("apart")
    table = run("variogram", STUDY=export(**source), LAG=300, CUTOFF=900, REPORT=None)["OUTPUT"]
    sites, (zinc, lead) = coordinates(SAMPLES), (column(source["INPUT"], name) for name in ("zinc", "lead"))
    products, classes = np.outer(zinc - np.nanmean(zinc), lead - np.nanmean(lead)), np.ceil(cdist(sites, sites) / 300)
    is_cross = np.array(attribute(table, "variable")) == "zinc \u00d7 lead"
    assert_agrees(column(table, "covariance")[is_cross], [np.nanmean(products[classes == k]) for k in (1, 2, 3)])


def test_the_fit_finds_the_maximum_of_the_dense_likelihood():
    sites, (a, b), source = drawn(2, 90, 60)
    rows = np.r_[:60, 90:180]
    values, design = np.r_[a, b][rows], linalg.block_diag(np.ones((60, 1)), np.ones((90, 1)))

    def likelihood(sill, nugget, reach):
        matrix = covariances(sites, sill, nugget, reach)[np.ix_(rows, rows)]
        return textbook.log_likelihood(matrix, values, design, restricted=True)

    def loss(numbers):
        sill, nugget = (np.array([[p, 0], [10 * q, 10 * r]]) for p, q, r in numbers[:6].reshape(2, 3))
        return -likelihood(sill @ sill.T, nugget @ nugget.T, np.exp(numbers[6]))

    result = fitted(export(**source), specify(FAMILY="exponential", VARIABLES="a, b"))
    signal, noise = result["content"]["components"]
    found = likelihood(np.array(signal["sill"]["value"]), np.array(noise["sill"]["value"]), signal["range"]["value"])
    assert result["LOG_LIKELIHOOD"] == pytest.approx(found, abs=1e-5)
    assert found > -optimize.minimize(loss, [1, -0.8, 0.6, 0.3, -0.15, 0.3, 5.3]).fun - 0.02
    assert [each["term"] for each in result["content"]["fit"]["coefficients"]] == ["a: constant", "b: constant"]


def test_eight_variables_with_their_own_transforms_keep_valid_matrices():
    random = np.random.default_rng(3)
    sites = random.uniform(0, 1000, (40, 2))
    common = np.linalg.cholesky(textbook.exponential(1, 300)(sites, sites)) @ random.normal(size=(40, 2))
    values = common @ random.normal(size=(2, 8)) + 0.3 * random.normal(size=(40, 8))
    columns = {f"v{k}": with_gaps(np.exp(values[:, k]) if k % 2 else values[:, k]) for k in range(8)}
    study = export(INPUT=memory_layer(sites, **columns), VALUE="v0", SECONDARY=list(columns)[1:])
    result = fitted(study, specify(VARIABLES=",".join(columns), TRANSFORMS=",".join(["none", "log"] * 4)), STARTS=1)
    for component in result["content"]["components"]:
        assert np.linalg.eigvalsh(component["sill"]["value"]).min() > -1e-9
    np.testing.assert_allclose(at(study, sites, result["OUTPUT"], VARIABLE="v3")[0], columns["v3"], rtol=1e-3)


def test_realisations_have_the_cokriging_moments_and_one_seed_joins_the_variables():
    _, _, source = drawn(4, 60, 25)
    study, targets = export(**source), mesh(0, 0, 1000, 1000, 4)
    for variable in "ab":
        draws = simulated(study, MODEL, 400, targets, VARIABLE=variable)
        mean, variance = at(study, targets, MODEL, VARIABLE=variable)
        assert np.max(abs(draws.mean(axis=0) - mean) / np.sqrt(variance / 400)) < 4.5
        assert np.mean(draws.var(axis=0) / variance) == pytest.approx(1, abs=0.15)
    a, b = (simulated(study, MODEL, 400, targets, VARIABLE=each, CONDITIONAL=False) for each in "ab")
    assert np.corrcoef(a.ravel(), b.ravel())[0, 1] == pytest.approx(-8.5 / np.sqrt(1.1 * 110), abs=0.05)


@pytest.mark.parametrize("kept", [150, 1400])
def test_a_large_survey_of_two_variables_gets_the_answers_of_all_its_points(kept):
    sites, _, source = drawn(5, 2500, kept)
    study = export(**source)
    for targets in (CELLS, sites[:5], sites[-20:]):
        (mean, variance), (exact, exact_variance) = (at(study, targets, MODEL, NEIGHBOURS=count) for count in (None, 0))
        assert np.sqrt(np.mean((mean - exact) ** 2)) < 0.05 * np.sqrt(exact_variance.mean()) + 1e-6
        np.testing.assert_allclose(np.sqrt(variance), np.sqrt(exact_variance), rtol=0.05, atol=1e-3)
    scores = [
        run("crossvalidate", STUDY=study, MODEL=as_file(MODEL), NEIGHBOURS=count, REPORT=None) for count in (None, 0)
    ]
    assert scores[0]["CRPS"] == pytest.approx(scores[1]["CRPS"], rel=0.02)
    signal = fitted(study, specify(FAMILY="exponential", VARIABLES="a, b"), STARTS=1)["content"]["components"][0]
    (first, cross), (_, second) = signal["sill"]["value"]
    assert cross / np.sqrt(first * second) == pytest.approx(-0.8, abs=0.1)


@pytest.mark.parametrize(
    "component",
    [
        {"family": "exponential", "range": 200, "zone": "*"},
        {"family": "exponential", "range": 200, "ratio": 0.4, "azimuth": {"covariable": "orientation"}},
        {"family": "elliptical", "range": 500, "faults": True},
    ],
    ids=["zones", "local anisotropy", "faults"],
)
def test_under_geology_a_copy_of_the_variable_counts_as_the_variable(component):
    sites, (a, _), _ = drawn(6, 80, 80)
    geology = zones() | {"FAULTS": lines(FAULT), "ORIENTATION": raster("orientation", lambda x, y: (x + y) / 20)}
    is_first = np.arange(80) < 30
    layer = memory_layer(
        sites,
        v=with_gaps(a),
        a=with_gaps(np.where(is_first, a, np.nan)),
        b=with_gaps(np.where(is_first, np.nan, 2 * a)),
    )
    pair = np.array([[1, 2], [2, 4]])
    components = [component | {"sill": pair.tolist()}, {"family": "nugget", "sill": (0.1 * pair).tolist()}]
    both = {"format": 2, "variables": ["a", "b"], "mean": [5, 10], "components": components}
    alone = {"mean": 5, "components": [component | {"sill": 1}, {"family": "nugget", "sill": 0.1}]}
    found = maps(export(INPUT=layer, VALUE="a", SECONDARY=["b"], **geology), both)
    np.testing.assert_allclose(found, maps(export(INPUT=layer, VALUE="v", **geology), alone), atol=1e-6)


def test_autokrige_keeps_the_variable_that_helps_and_its_files_give_the_map():
    sites, (a, b), source = drawn(7, 300, 40, sill=np.array([[1, -9.5], [-9.5, 100]]), nugget=0.2 * NUGGET)
    noise = with_gaps(np.random.default_rng(0).normal(size=300))
    layer = memory_layer(sites, a=with_gaps([*a[:40], *[np.nan] * 260]), b=with_gaps(b), noise=noise)
    result = run("autokrige", **source | {"INPUT": layer, "SECONDARY": ["noise", "b"]}, PREDICTION=TEMPORARY)
    assert read_model(result["MODEL_OUTPUT"])["variables"] == ["a", "b"]
    assert (result["OBSERVATIONS"], result["SKIPPED"]) == (40, 0)
    again = run("krige", STUDY=result["STUDY_OUTPUT"], MODEL=result["MODEL_OUTPUT"], PREDICTION=TEMPORARY)
    np.testing.assert_allclose(read_raster(again["PREDICTION"]), read_raster(result["PREDICTION"]), atol=1e-9)
    alone = run("autokrige", INPUT=layer, VALUE="a", SECONDARY=["noise"], PREDICTION=TEMPORARY)
    assert "variables" not in read_model(alone["MODEL_OUTPUT"])
    errors = [at(each["STUDY_OUTPUT"], sites[40:], each["MODEL_OUTPUT"])[0] - a[40:] for each in (result, alone)]
    assert np.std(errors[0]) < 0.7 * np.std(errors[1])


def test_a_variable_that_helps_only_at_its_own_places_is_kept_if_it_has_such():
    close = np.array([[1, 9.5], [9.5, 100]])
    sites, (a, _), source = drawn(3, 160, 110, sill=0.05 * close, nugget=close)
    result = run("autokrige", **source, PREDICTION=TEMPORARY, LEARN_ORIENTATION=False)
    errors = at(result["STUDY_OUTPUT"], sites[110:], result["MODEL_OUTPUT"])[0] - a[110:]
    # A correlation of 0.95 leaves 0.31 of the standard deviation.
    assert np.std(errors) < 0.4 * np.std(a)


def test_cokriging_keeps_the_member_with_faults():
    sites, (a, b), _ = drawn(7, 150, 60, sill=np.array([[1, -9.5], [-9.5, 100]]), nugget=0.2 * NUGGET)
    step = 4 * (sites[:, 0] > 500) * np.clip(sites[:, 1] / 300 - 1, 0, 1)
    layer = memory_layer(sites, a=with_gaps(np.where(np.arange(150) < 60, a + step, np.nan)), b=with_gaps(b - 9 * step))
    given = {"INPUT": layer, "VALUE": "a", "SECONDARY": ["b"], "FAULTS": lines(FAULT), "CELL_SIZE": 100}
    result = run("autokrige", **given, PREDICTION=TEMPORARY)
    assert read_model(result["MODEL_OUTPUT"])["variables"] == ["a", "b"]
    west, east = at(result["STUDY_OUTPUT"], [(498, 800), (502, 800)], result["MODEL_OUTPUT"])[0]
    assert east - west > 2


def test_spatial_folds_leave_out_the_whole_place():
    _, _, source = drawn(8, 120, 120)
    study, model, log = export(**source), as_file(MODEL), Log()
    beside = run("crossvalidate", log, STUDY=study, MODEL=model, REPORT=None)["RMSE"]
    whole = run("crossvalidate", STUDY=study, MODEL=model, SCHEME="map", REPORT=None)["RMSE"]
    alone = as_file([{"family": "exponential", "range": 200, "sill": 1}, {"family": "nugget", "sill": 0.1}])
    assert beside < 0.8 * whole
    assert "SCHEME=map" in log.text
    assert whole == pytest.approx(run("crossvalidate", log, STUDY=study, MODEL=alone, REPORT=None)["RMSE"], rel=0.05)
    assert "VARIABLES a, b" in log.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"components": [{"family": "nugget", "sill": [[1, 2], [2, 1]]}]}, "positive semi-definite"),
        ({"components": [{"family": "nugget", "sill": [[1, 0.5], [0.2, 1]]}]}, "not symmetric"),
        ({"components": [{"family": "nugget", "sill": [[-1, 0], [0, 1]]}]}, "0 or more"),
        ({"components": [{"family": "nugget", "sill": 1}]}, "2 rows"),
        ({"components": [{"family": "error", "sill": [[1, 0.5], [0.5, 1]]}]}, "independent"),
        ({"variables": ["a", "c"]}, 'no variable "c"'),
        ({"variables": ["a", "a"]}, "twice"),
        ({"transform": ["log"]}, "one for each"),
    ],
)
def test_a_model_that_cannot_be_gets_a_plain_message(change, words):
    study = export(**drawn(9, 20, 20)[2])
    assert words in refusal("krige", STUDY=study, MODEL=as_file(MODEL | change), PREDICTION=TEMPORARY)
