"""terrakrige.Kriging with NumPy alone: against gstat, against the algorithms, and with bad input.

scripts/pydata tests it with scikit-learn, pandas, GeoPandas and xarray.
"""

import json
import pickle
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cubes
import terrakrige
from square import CELLS, VALUES
from support import (
    GSTAT,
    LAYERS,
    SAMPLES,
    TEMPORARY,
    ZONES,
    assert_agrees,
    attribute,
    column,
    coordinates,
    export,
    gstat_targets,
    memory_layer,
    model_file,
    read_model,
    run,
    vector,
)
from terrakrige import InvalidInputError, Kriging, TerrakrigeWarning

COKRIGING = json.loads((LAYERS / "gstat/cokriging.json").read_text())
X, Y, DIST = coordinates(SAMPLES), column(SAMPLES, "log_zinc"), column(SAMPLES, "dist")
TABLE = np.loadtxt(LAYERS / "gstat/targets.csv", delimiter=",", skiprows=1)
NEW, NEW_DIST = TABLE[:, :2], TABLE[:, 2]
ORDINARY, DRIFT = GSTAT["points"]["ordinary"], GSTAT["points"]["external_drift"]

pytestmark = pytest.mark.filterwarnings("ignore::terrakrige.TerrakrigeWarning")


def fixed(model=ORDINARY["model"], **settings):
    return Kriging(model, optimize=False, **settings)


def assert_predicts(model, case, places=NEW, **given):
    mean, sd = model.predict(places, return_std=True, **given)
    assert_agrees([mean, sd**2], [case["prediction"], case["variance"]])
    assert_agrees(model.predict(places, **given), case["prediction"])


def kriged(study, model, targets=None):
    table = run("krigepoints", STUDY=study, MODEL=model, TARGETS=targets or gstat_targets(), OUTPUT=TEMPORARY)["OUTPUT"]
    return {name: column(table, name) for name in ("prediction", "variance")}


@pytest.mark.parametrize("name", GSTAT["points"])
def test_a_fixed_model_agrees_with_gstat(name):
    case = GSTAT["points"][name]
    model = fixed(case["model"], options=case["kriging"]).fit(X, Y, covariables={"dist": DIST})
    assert_predicts(model, case, covariables={"dist": NEW_DIST})


def test_columns_without_names_are_the_covariables_that_the_model_names():
    assert_predicts(fixed(DRIFT["model"]).fit(X, Y, covariables=DIST), DRIFT, covariables=NEW_DIST[:, None])
    beside = fixed(DRIFT["model"], coordinates=(1, 2)).fit(np.column_stack([DIST, X]), Y)
    assert_predicts(beside, DRIFT, np.column_stack([NEW_DIST, NEW]))
    with pytest.raises(ValueError, match=r"needs \['dist'\] at the new places"):
        fixed(DRIFT["model"]).fit(X, Y, covariables=DIST).predict(NEW)
    with pytest.raises(ValueError, match="expects none"):
        fixed().fit(X, Y).predict(NEW, covariables=NEW_DIST)
    with pytest.warns(TerrakrigeWarning, match='does not use the covariable "c0"'):
        fixed().fit(X, Y, covariables=DIST)


def test_errors_agree_with_gstat():
    case = COKRIGING["errors"]
    assert_predicts(fixed().fit(X, Y, errors=case["errors"]), case)


@pytest.mark.parametrize("name", ["ordinary_thinned", "universal_apart"])
def test_secondary_variables_agree_with_gstat(name):
    case = COKRIGING["cokriging"][name]
    rows = {variable: np.array(own) - 1 for variable, own in COKRIGING["layouts"][case["layout"]].items()}
    logs = {variable: np.log(column(SAMPLES, variable)) for variable in rows}
    gappy = {key: np.where(np.isin(range(len(X)), rows[key]), logs[key], np.nan) for key in rows}
    beside = fixed(case["model"]).fit(X, gappy["zinc"], secondary=np.column_stack([gappy["lead"], gappy["copper"]]))
    assert_predicts(beside, case["zinc"])
    here = np.union1d(rows["zinc"], rows["copper"])
    others = {"copper": gappy["copper"][here], "lead": (X[rows["lead"]], logs["lead"][rows["lead"]])}
    apart = fixed(case["model"], options={"variable": "lead"}).fit(X[here], gappy["zinc"][here], secondary=others)
    assert_predicts(apart, case["lead"])


def test_non_detects_are_those_of_a_table():
    is_below = Y < 5.3
    limits = np.where(is_below, 5.3, Y)
    texts = [f"{'<' * int(below)}{float(value)!r}" for below, value in zip(is_below, limits)]
    expected = kriged(export(INPUT=memory_layer(X, z=texts), VALUE="z"), model_file(ORDINARY["model"]))
    for flags in (is_below, np.where(is_below, "<", "")):
        assert_predicts(fixed().fit(X, limits, censored=flags), expected)
    assert np.mean(expected["prediction"] - fixed().fit(X, limits).predict(NEW)) < -0.01


def test_zones_faults_and_orientation_are_those_of_layers():
    fault = np.array([[179000.0, 330300.0], [180500.0, 331500.0], [181500.0, 331600.0]])
    shapes = [json.loads(feature.geometry().asJson()) for feature in vector(ZONES).getFeatures()]
    zones = {str(name): {"geometries": []} for name in attribute(ZONES, "ffreq")}
    for name, shape in zip(attribute(ZONES, "ffreq"), shapes):
        zones[str(name)]["geometries"].append(shape)
    kernel = {"family": "elliptical", "faults": True, "sill": 0.5, "range": 900, "ratio": 0.5}
    components = [kernel | {"azimuth": {"covariable": "orientation"}}, {"family": "nugget", "sill": 0.1}]
    content = {"trend": ["zone"], "components": components}
    azimuths, new_azimuths = 20 + 60 * DIST, 20 + 60 * NEW_DIST
    line = "LINESTRING({})".format(", ".join(f"{x} {y}" for x, y in fault))
    study = export(
        INPUT=memory_layer(X, z=Y.tolist(), orientation=azimuths.tolist()),
        VALUE="z",
        COVARIABLE_FIELDS=["orientation"],
        ZONES=ZONES,
        ZONE_FIELD="ffreq",
        FAULTS=memory_layer([line], kind="LineString"),
    )
    expected = kriged(study, model_file(content), memory_layer(NEW, orientation=new_azimuths.tolist()))
    model = fixed(content).fit(X, Y, zones=zones, faults=fault, orientation=azimuths)
    assert_predicts(model, expected, orientation=new_azimuths)
    with pytest.warns(TerrakrigeWarning, match="1 outside every zone"):
        assert np.isnan(model.predict([[0, 0]], orientation=[0])).all()


def test_classes_get_a_level_each():
    names = np.array(["sand", "clay", "peat"])[np.arange(len(X)) % 3]
    model = fixed({"trend": ["soil"], "components": [{"family": "nugget", "sill": 1}]})
    model.fit(X, Y, covariables={"soil": names})
    found = model.predict(NEW[:2], covariables={"soil": ["sand", "peat"]})
    assert_agrees(found, [Y[names == "sand"].mean(), Y[names == "peat"].mean()])
    with pytest.warns(TerrakrigeWarning, match="no samples"):
        model.predict(NEW[:1], covariables={"soil": ["rock"]})


def winding_ridges():
    places = np.random.default_rng(3).uniform(0, 1000, (400, 2))
    return places, np.sin(np.hypot(*(places - [500, 450]).T) / 22)


@pytest.mark.parametrize("survey", [(X, column(SAMPLES, "zinc")), winding_ridges()], ids=["meuse", "learned"])
def test_the_model_is_that_of_autokrige_and_survives_pickling(survey, tmp_path):
    places, values = survey
    new = (places[:-1] + places[1:]) / 2
    files = {"STUDY_OUTPUT": tmp_path / "study.gpkg", "MODEL_OUTPUT": tmp_path / "model.json"}
    layer = memory_layer(places, value=values.tolist())
    answer = run("autokrige", INPUT=layer, VALUE="value", CELL_SIZE=100, PREDICTION=TEMPORARY, REPORT=None, **files)
    model = Kriging().fit(places, values)
    assert model.model_["components"] == read_model(files["MODEL_OUTPUT"])["components"]
    assert ("orientation" in json.dumps(model.model_)) == (places is not X)
    assert model.scores_["rmse"] == pytest.approx(answer["RMSE"], rel=1e-9)
    assert_predicts(model, kriged(*files.values(), memory_layer(new)), new)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.predict(new, return_std=True), model.predict(new, return_std=True))
    assert any(verdict["verdict"].startswith("kept") for verdict in copy.verdicts_)
    assert all(words in copy._repr_html_() for words in ("What was tried", "&lt;svg"))


def test_a_family_is_fitted_as_the_algorithm_fits_it(plain_study):
    start = {"components": [{"family": "spherical"}, {"family": "nugget"}]}
    expected = run("fit", STUDY=plain_study, MODEL=model_file(start), METHOD="ml", OUTPUT=TEMPORARY, REPORT=None)
    model = Kriging("spherical", options={"method": "ml"}).fit(X, Y)
    assert model.model_["components"] == read_model(expected["OUTPUT"])["components"]
    assert_predicts(fixed(expected["OUTPUT"]).fit(X, Y), kriged(plain_study, expected["OUTPUT"]))
    assert "<svg" in fixed(model.model_).fit(X, Y).report()


def test_statistics_are_those_of_the_normal_distribution():
    mean, sd = np.array(ORDINARY["prediction"]), np.sqrt(ORDINARY["variance"])
    model = fixed().fit(X, Y)
    assert_agrees(model.predict_statistics(NEW)["upper"], mean + 1.959964 * sd)
    found = model.predict_statistics(NEW, confidence=0.6826895, threshold=mean[0] + sd[0])
    assert_agrees(found["lower"], mean - sd)
    assert_agrees(found["probability"][0], 0.1586553)


def test_realisations_honour_the_samples_and_have_the_moments_of_gstat():
    model, count = fixed().fit(X, Y), 800
    draws = model.sample_y(np.vstack([X[:1], NEW[:5]]), n_samples=count, random_state=3)
    assert draws.shape == (6, count)
    assert_agrees(draws[0], [Y[0]] * count)
    mean, variance = np.array(ORDINARY["prediction"][:5]), np.array(ORDINARY["variance"][:5])
    assert np.all(abs(draws[1:].mean(axis=1) - mean) < 4 * np.sqrt(variance / count))
    assert np.all(abs(draws[1:].var(axis=1) / variance - 1) < 4 * np.sqrt(2 / count))
    first, again, other = (model.sample_y(NEW[:5], random_state=seed) for seed in (3, 3, None))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


FORMS = {
    "integer": lambda values: values.astype(np.int32),
    "single": lambda values: values.astype(np.float32),
    "big-endian": lambda values: values.astype(">f8"),
    "strided": lambda values: np.repeat(values[::-1], 2, axis=0)[::-2],
    "by columns": np.asfortranarray,
    "read-only": read_only,
    "lists": np.ndarray.tolist,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_array_gives_the_same_numbers(form):
    given = (X, column(SAMPLES, "zinc"), NEW.round())
    places, values, new = map(FORMS[form], given)
    np.testing.assert_array_equal(fixed().fit(places, values).predict(new), fixed().fit(*given[:2]).predict(given[2]))


def test_changing_the_arrays_afterwards_changes_nothing():
    places, values = X.copy(), Y.copy()
    model = fixed().fit(places, values)
    places[:], values[:] = 0, 0
    assert_predicts(pickle.loads(pickle.dumps(model)), ORDINARY)
    assert model.predict(np.empty((0, 2))).shape == (0,)


def spoiled(values, bad):
    values = values.copy()
    values[7] = bad
    return values


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"X": spoiled(X, np.nan)}, "X contains NaN in 1 row.*row 7"),
        ({"X": spoiled(X, -np.inf)}, "X contains infinity"),
        ({"X": spoiled(X, 1e300)}, "coordinate is 1e300"),
        ({"X": X[:, 0]}, r"shape \(155,\)"),
        ({"X": np.column_stack([X, Y, Y])}, "4 feature.*coordinates"),
        ({"X": X * 0}, "one place"),
        ({"X": X[:0], "y": Y[:0]}, "0 sample"),
        ({"X": X + 1j}, "complex"),
        ({"y": spoiled(Y, np.nan)}, "y contains NaN"),
        ({"y": np.ma.masked_greater(Y, 7)}, "y contains NaN"),
        ({"y": Y[1:]}, r"y has the shape \(154,\), but there are 155"),
        ({"y": ["high"] * len(X)}, "y holds something that is no number"),
        ({"covariables": {"dist": spoiled(DIST, np.inf)}}, '"dist" contains infinity'),
        ({"covariables": DIST[1:]}, "but there are 155"),
        ({"errors": -DIST - 1}, "errors is negative"),
        ({"censored": DIST}, "neither true nor false"),
        ({"censored": np.ones(len(X), bool)}, "All 155 values"),
        ({"y": spoiled(Y, np.nan), "secondary": spoiled(Y, np.nan)}, "every secondary variable are NaN.*row 7"),
        ({"zones": {"small": [[0, 0], [1, 0], [0, 1]]}}, "outside every zone"),
        ({"zones": "zones.gpkg"}, "zones is a str"),
        ({"faults": [[[0, 0]]]}, "1 vertices"),
    ],
)
def test_bad_arrays_are_refused_by_name(changes, words):
    with pytest.raises(ValueError, match=words):
        fixed().fit(**{"X": X, "y": Y} | changes)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Kriging("sperical"), "spherical"),
        (Kriging(optimize=False), "no MODEL"),
        (fixed("spherical"), "sill"),
        (fixed(options={"duplicats": "keep"}), 'nearest valid name is "duplicates"'),
        (fixed(options={"lower_bound": 0}), "for a model that is given"),
        (fixed(options={"radius": np.nan}), "finite"),
        (fixed(options={"zones": "zones.gpkg"}), "not among the arrays"),
        (fixed(neighbours=-1), "NEIGHBOURS"),
        (fixed(coordinates=("east", "north")), "'east'"),
        (Kriging(random_state="one"), "random_state"),
    ],
)
def test_bad_settings_are_refused_by_name(model, words):
    with pytest.raises(InvalidInputError, match=words):
        model.fit(X, Y)
    with pytest.raises(ValueError, match="not fitted"):
        model.predict(NEW)


def test_warnings_point_at_the_caller_and_clean_data_give_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fixed().fit(X, Y).predict(NEW)
    with pytest.warns(TerrakrigeWarning, match="Merged 1 duplicate.*rows 3, 155") as caught:
        fixed().fit(np.vstack([X, X[3]]), np.append(Y, 6))
    assert caught[0].filename == __file__


def test_threads_share_a_model():
    rng = np.random.default_rng(1)
    places, values, new = rng.uniform(0, 9000, (700, 2)), rng.normal(size=700), rng.uniform(0, 9000, (1500, 2))
    model = fixed().fit(places, values)
    expected = np.array(model.predict(new[:50], return_std=True))

    def work(count):
        own = model if count % 3 else fixed().fit(places, values)
        return np.array(own.predict(new[:count], return_std=True))[:, :50]

    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(work, [50, 1499, 51, 1498, 52, 53, 1500, 55]):
            np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("way", ["arrays", "files"])
def test_ctrl_c_stops_a_long_run(way, plain_study, tmp_path):
    rng = np.random.default_rng(1)
    model, interrupt = Kriging(), threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    maps = {"grid": {"cell_size": 0.5}, "maps": {"variance": tmp_path / "map.tif"}}
    work = {
        "arrays": lambda: model.fit(rng.uniform(size=(20_000, 2)), rng.normal(size=20_000)),
        "files": lambda: terrakrige.run("krige", study=plain_study, model=ORDINARY["model"], **maps),
    }
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        interrupt.start()
        with pytest.raises(KeyboardInterrupt):
            work[way]()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        interrupt.cancel()
        signal.signal(signal.SIGINT, usual)
    assert not hasattr(model, "model_")
    assert list(tmp_path.iterdir()) == []


def test_a_third_column_is_a_height_and_a_named_one_a_time():
    places, targets = cubes.PLACES * (1, 1, -1, 1), np.column_stack([CELLS, [-5] * 100, [2] * 100])
    model = Kriging(cubes.MODEL, optimize=False, time=3).fit(places, VALUES)
    means, errors = cubes.kriged(CELLS, 5, 2)
    np.testing.assert_allclose(model.predict(targets, return_std=True), [means, np.sqrt(errors.diagonal())])
    assert pickle.loads(pickle.dumps(model)).sample_y(targets, 3).shape == (100, 3)
    with pytest.raises(ValueError, match="expecting 4 features"):
        model.predict(CELLS)


def test_degrees_can_be_kriged_on_the_sphere():
    places = cubes.GLOBE / 20
    model = Kriging(cubes.GLOBAL_MODEL, optimize=False, options={"space": "sphere"}).fit(places, VALUES)
    np.testing.assert_allclose(model.predict(cubes.GLOBE), cubes.kriged_on_globe(cubes.GLOBE, places))
