"""Covariances in depth, in time and on the sphere, against gstat and against plain kriging in NumPy."""

import json
import re

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import cubes
from square import VALUES, at
from support import (
    LAYERS,
    TEMPORARY,
    Log,
    assert_agrees,
    column,
    export,
    memory_layer,
    model_file,
    read_model,
    refusal,
    run,
    specify,
)

GSTAT = json.loads((LAYERS / "gstat/space.json").read_text())
NUGGET = {"family": "nugget", "sill": 0.1}
RADIUS = 6_371_008.8


def layer(table, crs="EPSG:28992"):
    return memory_layer(
        np.column_stack([table["x"], table["y"]]), crs, **{k: np.asarray(v, float) for k, v in table.items()}
    )


def model(*components, **settings):
    return model_file({"format": 3, "components": list(components), **settings})


def kriged(study, chosen, targets, crs="EPSG:28992", **settings):
    found = run("krigepoints", STUDY=study, MODEL=chosen, TARGETS=layer(targets, crs), OUTPUT=TEMPORARY, **settings)
    return np.array([column(found["OUTPUT"], "prediction"), column(found["OUTPUT"], "variance")])


def universal(among, between, priors, values, design=None, wanted=None):
    """Return the means and variances of kriging with a trend, by default a constant."""
    design = np.ones((len(values), 1)) if design is None else design
    wanted = np.ones((between.shape[1], 1)) if wanted is None else wanted
    system = np.block([[among, design], [design.T, np.zeros((design.shape[1],) * 2)]])
    right = np.vstack([between, wanted.T])
    weights = np.linalg.solve(system, right)
    return np.array([values @ weights[: len(values)], priors - np.sum(weights * right, axis=0)])


def gaps(first, second):
    return np.abs(np.subtract.outer(first, second))


def on_map(first, second):
    return cdist(*(np.column_stack([table["x"], table["y"]]) for table in (first, second)))


def rows(table, chosen):
    return {name: np.asarray(values)[chosen] for name, values in table.items()}


def boreholes(holes, each, seed=0):
    """Return samples every 2 m down some holes, of a flat field with a curve in depth and an effect of each hole."""
    rng = np.random.default_rng(seed)
    hole = np.repeat(np.arange(holes), each)
    x, y = rng.uniform(0, 1000, (2, holes)).round(1)[:, hole]
    z = -2.0 * np.tile(np.arange(each), holes)
    waves = rng.normal(size=(3, 300)) / np.abs(rng.normal(size=300)) / np.array([[250], [250], [12]])
    field = np.cos(np.column_stack([x, y, z]) @ waves + rng.uniform(0, 7, 300)).sum(axis=1) / np.sqrt(150)
    value = field + np.exp(z / 10) + 0.4 * rng.normal(size=holes)[hole] + 0.2 * rng.normal(size=len(z))
    return {"x": x, "y": y, "z": z, "value": value, "hole": hole}


ELLIPSOID = {"family": "spherical", "sill": 2, "range": 300, "ratio": 0.5, "azimuth": 30, "vertical_range": 30}
ROLLED = {"range": 150, "ratio": 0.6, "azimuth": 130, "dip": -25, "roll": 40, "vertical_range": 30}


@pytest.mark.parametrize(
    ("case", "component"),
    [
        ("round", {"family": "exponential", "sill": 2, "range": 120}),
        ("flat", ELLIPSOID),
        ("dipping", ELLIPSOID | {"dip": 10}),
        ("rolled", {"family": "matern", "sill": 2, **ROLLED}),
        ("power", {"family": "power", "sill": 0.01, "exponent": 1.3}),
    ],
)
def test_ellipsoids_equal_gstat(case, component):
    study = export(INPUT=layer(GSTAT["solid"]), VALUE="value", Z_FIELD="z")
    found = kriged(study, model(component, NUGGET), GSTAT["solid_targets"])
    assert_agrees(found, [GSTAT[case]["prediction"], GSTAT[case]["variance"]])


def test_products_and_sums_in_time_equal_gstat():
    study = export(INPUT=layer(GSTAT["series"]), VALUE="value", TIME_FIELD="day")
    space, same = {"family": "exponential", "range": 150}, {"family": "nugget"}
    short, long = {"family": "spherical", "range": 5}, {"family": "exponential", "range": 3}
    separable = [
        own | {"sill": 2 * share * other, "time": factor}
        for own, share in [(space, 0.9), (same, 0.1)]
        for factor, other in [(short, 0.8), (same, 0.2)]
    ]
    product_sum = [space | {"sill": 1}, long | {"sill": 0.5, "over": "time"}, space | {"sill": 0.4, "time": long}]
    for case, components in [("separable", separable), ("product_sum", product_sum)]:
        found = kriged(study, model(*components), GSTAT["series_targets"])
        assert_agrees(found, [GSTAT[case]["prediction"], GSTAT[case]["variance"]])


def test_a_trend_with_a_cycle_is_carried_into_a_forecast():
    samples, targets = GSTAT["series"], GSTAT["series_targets"]
    study = export(INPUT=layer(samples), VALUE="value", TIME_FIELD="day")
    chosen = specify(
        FAMILY="exponential",
        SILL="1",
        RANGE="150",
        TIME_RANGE="3",
        NUGGET_SILL="0.1",
        TREND="linear in time, cycle of 5",
    )

    def covariance(first, second):
        return np.exp(-on_map(first, second) / 150 - gaps(first["day"], second["day"]) / 3)

    def design(table):
        day = np.array(table["day"])
        return np.column_stack([np.ones(len(day)), day, np.cos(0.4 * np.pi * day), np.sin(0.4 * np.pi * day)])

    among = covariance(samples, samples) + 0.1 * np.eye(60)
    expected = universal(
        among, covariance(samples, targets), 1.1, np.array(samples["value"]), design(samples), design(targets)
    )
    assert_agrees(kriged(study, chosen, targets), expected)
    assert read_model(chosen)["format"] == 3


@pytest.mark.parametrize("neighbours", [None, 12])
def test_the_sphere_equals_brute_force_across_the_date_line_and_at_the_poles(neighbours):
    rng = np.random.default_rng(1)
    samples = {"x": rng.uniform(-180, 180, 90), "y": np.degrees(np.arcsin(rng.uniform(-1, 1, 90)))}
    samples["x"][:2], samples["y"][:2] = [180, 20], [10, 90]
    samples["value"] = np.cos(np.radians(samples["y"])) * 3 + rng.normal(size=90)
    targets = {"x": np.array([-180, -100, 179.9, -179.9, 0, 77]), "y": np.array([10, 90, -30, -30, -90, 5.0])}

    def chords(first, second):
        def stretched(table):
            east, north = np.radians([table["x"], table["y"]])
            return RADIUS * np.column_stack(
                [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north) / 0.6]
            )

        return cdist(stretched(first), stretched(second))

    def covariance(first, second):
        return 2 * np.exp(-chords(first, second) / 4e6) + 0.1 * (chords(first, second) < 1e-3)

    def at(target):
        own = rows(samples, np.argsort(chords(samples, target)[:, 0])[:neighbours])
        return universal(covariance(own, own), covariance(own, target), 2.1, own["value"])

    study = export(INPUT=layer(samples, "EPSG:4326"), VALUE="value", SPACE="sphere")
    chosen = model({"family": "exponential", "sill": 2, "range": 4e6, "ratio": 0.6}, NUGGET)
    found = kriged(study, chosen, targets, "EPSG:4326", NEIGHBOURS=neighbours)
    assert_agrees(found, np.hstack([at(rows(targets, [index])) for index in range(6)]))
    assert_agrees(found[0, :2], samples["value"][:2])


@pytest.mark.parametrize("is_product", [False, True])
def test_intervals_are_means_over_their_points(is_product):
    samples = boreholes(6, 5)
    samples |= {"z": np.tile([0, -1, -3, -8, -9.0], 6), "end": np.tile([-1, -3, -8, -9, -30.0], 6)}
    targets = rows(samples, [0, 7, 12]) | {"z": np.array([-0.5, -2, -4.0]), "end": np.array([-12, -2.5, -50.0])}
    targets["x"] = targets["x"] + [0, 3, 100]
    nodes = (np.arange(60) + 0.5) / 60

    def covariance(first, second):
        here, there = (own["z"][:, None] + nodes * (own["end"] - own["z"])[:, None] for own in (first, second))
        across, along = on_map(first, second)[:, None, :, None] / 400, gaps(here, there) / 8
        return np.exp(-(across + along if is_product else np.hypot(across, along))).mean(axis=(1, 3))

    vertical = {"z": {"family": "exponential", "range": 8}} if is_product else {"vertical_range": 8}
    study = export(INPUT=layer(samples), VALUE="value", Z_FIELD="z", Z_END_FIELD="end")
    found = kriged(study, model({"family": "exponential", "sill": 1, "range": 400} | vertical, NUGGET), targets)
    priors = np.diag(covariance(targets, targets)) + 0.1
    expected = universal(
        covariance(samples, samples) + 0.1 * np.eye(30), covariance(samples, targets), priors, samples["value"]
    )
    # The tolerance is the error of the 60 points.
    np.testing.assert_allclose(found, expected, atol=1e-3)


SUM = [
    {"family": "exponential", "sill": 1, "range": 250, "z": {"family": "exponential", "range": 12}},
    {"family": "matern", "sill": 0.2, "range": 15, "over": "z"},
    {"family": "nugget", "sill": 0.16, "over": "xy"},
    {"family": "nugget", "sill": 0.04},
]


def summed(first, second):
    across, along = on_map(first, second), gaps(first["z"], second["z"])
    return np.exp(-across / 250 - along / 12) + 0.2 * (1 + along / 15) * np.exp(-along / 15) + 0.16 * (across == 0)


@pytest.mark.parametrize("folds", [None, 3])
def test_whole_holes_are_left_out(folds):
    samples = boreholes(12, 6)
    study = export(INPUT=layer(samples), VALUE="value", Z_FIELD="z")
    found = run("crossvalidate", STUDY=study, MODEL=model(*SUM), SCHEME="site", FOLDS=folds, OUTPUT=TEMPORARY)["OUTPUT"]
    order = np.argsort(column(found, "source_id"))
    fold, prediction, variance = (column(found, name)[order] for name in ("fold", "prediction", "variance"))
    assert len(set(fold)) == (folds or 12)
    assert len(set(zip(fold, samples["hole"]))) == 12
    for each in set(fold):
        kept, held = rows(samples, fold != each), rows(samples, fold == each)
        among = summed(kept, kept) + 0.04 * np.eye(len(kept["z"]))
        assert_agrees(
            [prediction[fold == each], variance[fold == each]], universal(among, summed(kept, held), 1.4, kept["value"])
        )


def test_slanting_holes_are_found_without_their_names():
    samples = boreholes(9, 8)
    samples["x"] = samples["x"] + 0.5 * samples["z"]
    study = export(INPUT=layer(samples), VALUE="value", Z_FIELD="z")
    found = run("crossvalidate", STUDY=study, MODEL=model(*SUM), SCHEME="site", OUTPUT=TEMPORARY)["OUTPUT"]
    fold = column(found, "fold")[np.argsort(column(found, "source_id"))]
    assert len(set(fold)) == len(set(zip(fold, samples["hole"]))) == 9


def test_patches_are_near_to_all_the_observations_and_honour_each():
    samples = boreholes(130, 20)
    rng = np.random.default_rng(2)
    samples["value"] = np.linalg.cholesky(summed(samples, samples) + 0.04 * np.eye(2600)) @ rng.normal(size=2600)
    targets = {"x": rng.uniform(-100, 1100, 150), "y": rng.uniform(-100, 1100, 150), "z": rng.uniform(-45, 5, 150)}
    targets = {name: np.append(values, samples[name][::200]) for name, values in targets.items()}
    study, log = export(INPUT=layer(samples), VALUE="value", Z_FIELD="z"), Log()
    patched, whole = (
        kriged(study, model(*SUM), targets, feedback=log),
        kriged(study, model(*SUM), targets, NEIGHBOURS=0),
    )
    assert "patches" in log.text
    assert np.sqrt(np.mean((patched[0] - whole[0])[:150] ** 2 / whole[1, :150])) < 0.05
    np.testing.assert_allclose(patched[1, :150], whole[1, :150], rtol=0.03)
    assert_agrees(patched[:, 150:], [samples["value"][::200], np.zeros(13)])
    np.testing.assert_array_equal(kriged(study, model(*SUM), rows(targets, slice(20)))[0], patched[0, :20])


def test_a_model_for_the_plane_gets_a_vertical_range_and_the_fit_finds_it():
    samples = boreholes(60, 20)
    across, along = on_map(samples, samples), gaps(samples["z"], samples["z"])
    covariance = np.exp(-np.hypot(across / 250, along / 12)) + 0.3 * (across == 0) + 0.1 * np.eye(1200)
    samples["value"] = (
        np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=1200) + samples["z"] ** 2 / 300
    )
    study = export(INPUT=layer(samples), VALUE="value", Z_FIELD="z")
    start = specify(FAMILY="exponential", SITE_EFFECT=True, TREND="quadratic in z")
    first, nugget, effect = read_model(run("fit", STUDY=study, MODEL=start, STARTS=1, OUTPUT=TEMPORARY)["OUTPUT"])[
        "components"
    ]
    for number, truth in [
        (first["range"], 250),
        (first["vertical_range"], 12),
        (nugget["sill"], 0.1),
        (effect["sill"], 0.3),
    ]:
        assert number["std_error"] < 0.4 * truth
        assert abs(number["value"] - truth) < 3 * number["std_error"]


def test_variograms_down_the_hole_and_on_the_map_match_a_plain_count():
    samples = boreholes(20, 10)
    study = export(INPUT=layer(samples), VALUE="value", Z_FIELD="z")
    found = run("variogram", STUDY=study, LAG=100, CUTOFF=400, OUTPUT=TEMPORARY, REPORT=TEMPORARY)["OUTPUT"]
    across, along = on_map(samples, samples), gaps(samples["z"], samples["z"])
    halves = 0.5 * gaps(samples["value"], samples["value"]) ** 2
    classes = [(along == 0) & (across > low) & (across <= low + 100) for low in range(0, 400, 100)]
    classes += [(across == 0) & (along == lag) for lag in range(2, 12, 2)]
    assert_agrees(column(found, "gamma"), [halves[pairs].mean() for pairs in classes])


@pytest.mark.parametrize(
    ("space", "component", "trend", "words"),
    [
        ({}, {"vertical_range": 5}, [], "no vertical coordinate.*Z_FIELD"),
        ({"Z_FIELD": "z"}, {"time": {"family": "exponential", "range": 1}}, [], "no time.*TIME_FIELD"),
        ({"Z_FIELD": "z"}, {"z": {"family": "power"}}, [], "power cannot be part of a product"),
        ({"Z_FIELD": "z"}, {}, ["depth"], "linear in z"),
        ({"SPACE": "sphere"}, {"ratio": 0.5, "azimuth": 30}, [], "on the sphere"),
        ({"SPACE": "sphere"}, {}, ["x"], "date line"),
        ({"SPACE": "sphere", "Z_FIELD": "z"}, {"family": "spherical"}, [], "4 dimensions"),
    ],
)
def test_what_a_space_cannot_have_is_refused_by_name(space, component, trend, words):
    samples = rows(GSTAT["solid"], slice(20))
    samples |= {"x": samples["x"] / 10, "y": samples["y"] / 10}
    study = export(INPUT=layer(samples, "EPSG:4326"), VALUE="value", **space)
    chosen = model({"family": "exponential", "sill": 1, "range": 1e6} | component, trend=trend)
    assert re.search(words, refusal("crossvalidate", STUDY=study, MODEL=chosen, OUTPUT=TEMPORARY))


def test_the_automatic_choice_finds_a_season_and_forecasts_it_with_growing_variance(tmp_path):
    rng = np.random.default_rng(4)
    station, month = (each.ravel() for each in np.meshgrid(np.arange(12), np.arange(48)))
    x, y = rng.uniform(0, 1000, (2, 12))[:, station]
    weather = lfilter([0.4], [1, -0.7], rng.normal(size=48))[month]
    truth = 20 + x / 300 + rng.normal(size=12)[station] + 3 * np.sin(2 * np.pi * month / 12)
    table = {"x": x, "y": y, "month": month, "value": truth + weather + 0.2 * rng.normal(size=len(x))}
    outputs = {
        "STUDY_OUTPUT": tmp_path / "study.gpkg",
        "MODEL_OUTPUT": tmp_path / "model.json",
        "PREDICTION": TEMPORARY,
    }
    run("autokrige", INPUT=layer(rows(table, month < 36)), VALUE="value", TIME_FIELD="month", CELL_SIZE=200, **outputs)
    assert "cycle of 12" in read_model(outputs["MODEL_OUTPUT"])["trend"]
    ahead = (month >= 36) & (station == 0)
    prediction, variance = kriged(outputs["STUDY_OUTPUT"], outputs["MODEL_OUTPUT"], rows(table, ahead))
    assert np.abs(prediction - truth[ahead]).max() < 1
    assert variance[0] < variance[1] < variance[-1]


def test_a_fitted_model_of_format_3_gives_the_same_values():
    folder = LAYERS / "format_3"
    product, ellipsoid, course, effect, nugget = read_model(folder / "sum.json")["components"]
    targets = cubes.PLACES[::9] + np.array([[0, 0, 1.5, 1], [30, 0, 0, 0], [0, 0, 0, 0]] * 3)

    def covariance(first, second):
        across, along, lag = (cdist(first[:, axes], second[:, axes]) for axes in ([0, 1], [2], [3]))
        exponent = across / product["range"] + along / product["z"]["range"] + lag / product["time"]["range"]
        return (
            product["sill"]["value"] * np.exp(-exponent)
            + ellipsoid["sill"]["value"]
            * np.exp(-np.hypot(across / ellipsoid["range"], along / ellipsoid["vertical_range"]))
            + course["sill"] * np.exp(-lag / course["range"]["value"])
            + effect["sill"] * (across == 0)
            + nugget["sill"]["value"] * (across + along + lag == 0)
        )

    def design(places):
        return np.column_stack([np.ones(len(places)), places[:, 2]])

    among, between = covariance(cubes.PLACES, cubes.PLACES), covariance(cubes.PLACES, targets)
    expected = universal(among, between, among[0, 0], VALUES, design(cubes.PLACES), design(targets))
    wanted = memory_layer(targets[:, :2], down=targets[:, 2], when=cubes.dates(targets[:, 3]))
    assert_agrees(at(folder / "depth_and_time.gpkg", wanted, folder / "sum.json"), expected)
