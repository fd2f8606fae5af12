"""Dips are observations of slope: against kriging with the derivatives of a covariance, written out in NumPy."""

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsPointXY, QgsProject

import textbook
from square import CELLS, GRID, areas, as_file, at, lines, maps, mesh, raster, simulated, source, study_of
from support import LAYERS, TEMPORARY, Log, column, memory_layer, read_raster, refusal, run

SILL, REACH, NUGGET = 400, 250, 0.5
_random = np.random.default_rng(3)
SITES, PLACES = _random.uniform(50, 950, (12, 2)).round(1), _random.uniform(50, 950, (9, 2)).round(1)
# A correlation, and its first derivative over the distance and the derivative of that over the distance.
FAMILIES = {
    "gaussian": ({"family": "gaussian"}, lambda h: np.exp(-h * h) * np.array([1, -2, 4]).reshape(3, 1, 1)),
    "matern": (
        {"family": "matern", "smoothness": 2.5},
        lambda h: np.exp(-h) * np.array([1 + h + h * h / 3, -(1 + h) / 3, np.ones_like(h) / 3]),
    ),
}


def surface(sites):
    return 100 + 30 * np.sin(sites[:, 0] / 260) + 25 * np.cos(sites[:, 1] / 310 + 1)


def gradient(of, sites, step=0.01):
    return np.column_stack([of(sites + step * axis) - of(sites - step * axis) for axis in np.eye(2)]) / (2 * step)


def dips(places=PLACES, slopes=None, crs="EPSG:28992"):
    """Return the parameters for the dips of `surface`, or of other slopes."""
    east, north = (gradient(surface, places) if slopes is None else slopes).T
    angles, directions = np.degrees(np.arctan(np.hypot(east, north))), np.degrees(np.arctan2(-east, -north)) % 360
    layer = memory_layer(places, crs, dip=angles.tolist(), towards=directions.tolist())
    return {"DIPS": layer, "DIP_FIELD": "dip", "DIP_DIRECTION_FIELD": "towards"}


def model(family="gaussian", **more):
    components = [FAMILIES[family][0] | {"sill": SILL, "range": REACH}, {"family": "nugget", "sill": NUGGET}]
    return {"components": components} | more


def closed_form(family, targets, has_plane=False, error=0.0):
    """Return the means of the signal at some targets, and their errors' covariances."""

    def blocks(first, second):
        gap = (first[:, None] - second[None]) / REACH
        value, once, twice = SILL * FAMILIES[family][1](np.linalg.norm(gap, axis=-1))
        slopes = -(once[..., None, None] * np.eye(2) + twice[..., None, None] * gap[..., None] * gap[..., None, :])
        return value, -(once[..., None] * gap).reshape(len(first), -1) / REACH, slopes / REACH**2

    def design(sites):
        return np.column_stack([np.ones(len(sites)), sites / 1000])[:, : 3 if has_plane else 1]

    true = gradient(surface, PLACES)
    secants, down = np.sqrt(1 + (true**2).sum(axis=1)), true / np.linalg.norm(true, axis=1, keepdims=True)
    among = blocks(PLACES, PLACES)[2]
    for row, (secant, along) in enumerate(zip(secants, down)):
        among[row, row] += (np.radians(error) * secant) ** 2 * (np.eye(2) + (secant**2 - 1) * np.outer(along, along))
    cross, size = blocks(SITES, PLACES)[1], 2 * len(PLACES)
    matrix = np.block(
        [
            [blocks(SITES, SITES)[0] + NUGGET * np.eye(len(SITES)), cross],
            [cross.T, among.transpose(0, 2, 1, 3).reshape(size, size)],
        ]
    )
    of_slopes = np.tile([[0, 1e-3, 0], [0, 0, 1e-3]], (len(PLACES), 1))[:, : 3 if has_plane else 1]
    trend = np.vstack([design(SITES), of_slopes])
    system = np.block([[matrix, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
    right = np.vstack([blocks(SITES, targets)[0], blocks(targets, PLACES)[1].T, design(targets).T])
    weights = np.linalg.solve(system, right)
    values = np.concatenate([surface(SITES), true.ravel()])
    return values @ weights[: len(values)], blocks(targets, targets)[0] - right.T @ weights


@pytest.fixture(scope="module")
def study():
    return study_of(SITES, surface(SITES), **dips())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("has_plane", "error"), [(False, None), (True, 3)])
def test_maps_are_those_of_the_closed_form(family, has_plane, error):
    given = study_of(SITES, surface(SITES), **dips(), DIP_ERROR=error)
    means, errors = closed_form(family, CELLS, has_plane, error or 0)
    found = maps(given, model(family, trend=["x", "y"] if has_plane else []))
    np.testing.assert_allclose(found, [means, errors.diagonal() + NUGGET], rtol=1e-5)


def test_the_study_of_format_3_keeps_its_dips():
    means, _ = closed_form("gaussian", CELLS)
    np.testing.assert_allclose(maps(LAYERS / "format_3/dips.gpkg", model())[0], means, rtol=1e-5)


def test_polygon_means_and_realisations_heed_them(study):
    points = mesh(300, 300, 600, 500, 24)
    means, errors = closed_form("gaussian", points)
    np.testing.assert_allclose(
        at(study, areas([(300, 300, 600, 500)]), model())[:, 0], [means.mean(), errors.mean()], rtol=0.02
    )
    around = np.vstack([PLACES + step for step in ([0.1, 0], [-0.1, 0])])
    smooth = {"components": [model()["components"][0], {"family": "error", "sill": NUGGET}]}
    east, west = np.split(simulated(study, smooth, 3, around), 2, axis=1)
    np.testing.assert_allclose((east - west) / 0.2, [gradient(surface, PLACES)[:, 0]] * 3, atol=1e-4)
    draws, (means, errors) = simulated(study, smooth, 300, CELLS[::7]), closed_form("gaussian", CELLS[::7])
    assert np.mean(draws.var(axis=0) / errors.diagonal()) == pytest.approx(1, abs=0.15)


def test_under_a_rough_model_they_still_lower_the_error(study):
    rough = {"components": [{"family": "exponential", "sill": SILL, "range": 600}]}
    alone, helped = (np.std(maps(each, rough)[0] - surface(CELLS)) for each in (study_of(SITES, surface(SITES)), study))
    assert helped < 0.9 * alone


def test_autokrige_maps_a_fold_from_three_elevations_and_noisy_dips():
    places = mesh(0, 0, 1000, 1000, 7)
    slopes = gradient(surface, places) + np.radians(2) * np.random.default_rng(1).normal(size=places.shape)
    log = Log()
    result = run(
        "autokrige", log, **source(SITES[:3], surface(SITES[:3])), **dips(places, slopes), **GRID, PREDICTION=TEMPORARY
    )
    mapped = read_raster(result["PREDICTION"]).ravel()
    assert np.sqrt(np.mean((mapped - surface(CELLS)) ** 2)) < 0.2 * surface(CELLS).std()
    assert float(log.text.split("scatter by about ")[1].split()[0]) == pytest.approx(2, abs=0.6)
    np.testing.assert_allclose(maps(result["STUDY_OUTPUT"], result["MODEL_OUTPUT"])[0], mapped, rtol=1e-6)


def test_depths_fall_up_the_dip(study):
    depths = study_of(SITES, -surface(SITES), **dips(), Z_IS_DEPTH=True)
    np.testing.assert_allclose(maps(depths, model())[0], -maps(study, model())[0], rtol=1e-6)


def test_directions_are_turned_from_the_north_of_their_own_crs():
    # Far from the middle of a UTM zone, its north is some degrees off true north.
    origin, crss = np.array([250_000, 7_000_000]), map(QgsCoordinateReferenceSystem, ("EPSG:32633", "EPSG:4326"))
    outward = QgsCoordinateTransform(*crss, QgsProject.instance())
    place = outward.transform(QgsPointXY(*(origin + 500.0)))
    further = outward.transform(QgsPointXY(place.x(), place.y() + 1e-3), QgsCoordinateTransform.ReverseTransform)
    north = np.array([*further]) - origin - 500
    given = study_of(
        SITES + origin, surface(SITES), "EPSG:32633", **dips(np.array([[*place]]), np.array([[0, -0.1]]), "EPSG:4326")
    )
    found = gradient(
        lambda sites: at(given, memory_layer(sites, "EPSG:32633"), model())[0], np.array([origin + 500.0]), 0.5
    )
    assert textbook.axis_gap(np.degrees(np.arctan2(*north)), 0) > 4
    np.testing.assert_allclose(found[0], -0.1 * north / np.linalg.norm(north), atol=2e-4)


def test_a_dip_beside_a_fault_does_not_bridge_it():
    sites = mesh(0, 0, 1000, 1000, 4)
    stepped = {"components": [{"family": "elliptical", "sill": 100, "range": 1500, "faults": True}]}
    level = dips(np.array([[495.0, 500]]), np.zeros((1, 2)))
    given = study_of(sites, 20.0 * (sites[:, 0] > 500), **level, FAULTS=lines([(500, -2000), (500, 3000)]))
    np.testing.assert_allclose(at(given, [(480, 500), (520, 500)], stepped)[0], [0, 20], atol=1.5)


def test_unusable_dips_are_named_and_points_of_the_compass_are_read():
    layer = memory_layer(PLACES[:6], dip=["10", "0", "88", "120", "", "5"], towards=["sw", "", "10", "10", "10", "400"])
    log, fields = Log(), {"DIP_FIELD": "dip", "DIP_DIRECTION_FIELD": "towards"}
    given = run("export", log, **source(SITES, surface(SITES)), DIPS=layer, **fields, OUTPUT=TEMPORARY)["OUTPUT"]
    for words in (
        "2 dip(s) are used",
        "no angle from 0 to 90 degrees: features 4, 5",
        "85 degrees: feature 3",
        "360 degrees: feature 6",
    ):
        assert words in log.text
    found = gradient(lambda sites: at(given, sites, model())[0], PLACES[:2], 0.1)
    np.testing.assert_allclose(found, [-np.tan(np.radians(10)) * textbook.heading(225), [0, 0]], atol=1e-4)


def test_validation_leaves_the_dips_in(study):
    scores = run("crossvalidate", STUDY=study, MODEL=as_file(model()), REPORT=None)["OUTPUT"]
    without_first = study_of(SITES[1:], surface(SITES[1:]), **dips())
    assert column(scores, "prediction")[0] == pytest.approx(at(without_first, SITES[:1], model())[0, 0], abs=1e-4)


def test_what_cannot_take_dips_is_refused_by_name(study):
    krige = {"STUDY": study, "PREDICTION": TEMPORARY}
    assert "a transform" in refusal("krige", **krige, MODEL=as_file(model(transform="log")))
    assert "a moving neighbourhood" in refusal("krige", **krige, MODEL=as_file(model()), NEIGHBOURS=5)
    krige["STUDY"] = study_of(SITES, surface(SITES), **dips(), COVARIABLES=[raster("height", np.hypot)])
    assert "a trend in covariables" in refusal("krige", **krige, MODEL=as_file(model(trend=["height"])))
    assert "DIP_DIRECTION_FIELD" in refusal(
        "export", **source(), **dips() | {"DIP_DIRECTION_FIELD": None}, OUTPUT=TEMPORARY
    )
    assert "Kriging with DIPS" in refusal("export", **source(), **dips(), Z_FIELD="v", OUTPUT=TEMPORARY)
