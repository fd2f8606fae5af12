"""Faults, supports, boundaries and covariables shape the covariance as their definitions say."""

import numpy as np
import pytest

import layer_files
import textbook
from square import CELLS, FAULT, GRID, SITES, VALUES, as_file, at, expected, lines, maps, raster, study_of, zones
from support import TEMPORARY, assert_agrees, column, memory_layer, read_raster, run, specify, vector

KERNEL = {"family": "elliptical", "sill": 1, "range": 600}
FAULTED = [KERNEL | {"faults": True}]
ACCURACY = 0.01


def covariances(study, model, point, **parameters):
    place = "{},{}".format(*point)
    result = run("covariancemap", STUDY=study, MODEL=as_file(model), POINT=place, **GRID | parameters, OUTPUT=TEMPORARY)
    return read_raster(result["OUTPUT"]).ravel()


def assert_integrates(study, model, point, weight, reach=600):
    """Assert that the covariance map is within the default accuracy of brute force, and return it as a grid."""
    found = covariances(study, model, point)
    np.testing.assert_allclose(found, textbook.kernel_correlations(weight, point, CELLS, reach), atol=ACCURACY, rtol=0)
    return found.reshape(10, 10)


def disc(site, nodes):
    return textbook.bezier(site, nodes, 600)


def test_correlation_drops_across_a_fault_and_flows_round_its_tip():
    study = study_of(FAULTS=lines(FAULT))

    def weight(site, nodes):
        return disc(site, nodes) * textbook.can_see(site, nodes, *FAULT)

    assert assert_integrates(study, FAULTED, (450, 750), weight)[2, 5] == 0
    assert assert_integrates(study, FAULTED, (450, 350), weight)[6, 5] > 0.1


def test_shared_vertices_and_collinear_segments_change_nothing():
    pieces = lines(
        [(500, 300), (500, 450), (500, 450), (500, 750)], [(500, 1100), (500, 750)], [(500, 350), (500, 800)]
    )
    assert_agrees(*(maps(study_of(FAULTS=faults), FAULTED) for faults in (pieces, lines(FAULT))))


@pytest.mark.parametrize("neighbours", [0, 16])
def test_sites_and_cells_on_faults_leave_no_holes(neighbours):
    faults = lines([(450, 50), (450, 550), (850, 950)], [(50, 550), (750, 550)])
    sites = np.vstack([SITES, [(450, 50), (450, 300), (450, 550), (600, 700), (750, 550)]])
    values = np.append(VALUES, VALUES[:5])
    study, model = study_of(sites, values, FAULTS=faults), [*FAULTED, {"family": "nugget", "sill": 0.3}]
    prediction, variance = maps(study, model, NEIGHBOURS=neighbours)
    assert ((np.abs(prediction - values.mean()) < np.ptp(values)) & (variance >= 0)).all()
    assert_agrees(at(study, sites, model, NEIGHBOURS=neighbours), [values, np.zeros(85)])


def test_a_shoreline_of_fifty_thousand_vertices_parts_island_and_mainland():
    def shore(azimuth):
        return 290 + 25 * np.sin(np.radians(7 * azimuth)) + np.sin(np.radians(900 * azimuth))

    azimuths = np.append(np.linspace(0, 360, 50000, endpoint=False), 0)
    ring = layer_files.shape("POLYGON (({}))", 500 + shore(azimuths)[:, None] * textbook.heading(azimuths))
    study = study_of(FAULTS=memory_layer([ring.ExportToWkt()], kind="Polygon"))
    is_island = np.linalg.norm(CELLS - 500, axis=1) < shore(np.degrees(np.arctan2(*(CELLS - 500).T)))
    found = covariances(study, FAULTED, (550, 550))
    assert (found[is_island] > 0).all()
    assert (found[~is_island] == 0).all()


@pytest.mark.parametrize("azimuth", [60, 240])
def test_a_sector(azimuth):
    def weight(site, nodes):
        ahead = (nodes - site) @ textbook.heading(azimuth) >= np.linalg.norm(nodes - site, axis=1) * np.cos(
            np.radians(50)
        )
        return disc(site, nodes) * ahead

    model = specify(
        FAMILY="elliptical", SUPPORT="sector", OPENING=100, AZIMUTH=azimuth, SILL=1, RANGE=600, NUGGET=False
    )
    assert_integrates(study_of(), model, (430, 520), weight)


def test_a_catchment_joins_places_along_a_stream_and_not_across_a_ridge():
    valleys = raster(
        "dem", lambda x, y: 0.05 * y + np.minimum(np.abs(x - 250), np.abs(x - 650)), (-400, 20, 0, 1400, 0, -20), 90
    )
    model = specify(FAMILY="elliptical", SUPPORT="catchment", DEM="dem", SILL=1, RANGE=900, NUGGET=False)
    found = covariances(study_of(COVARIABLES=[valleys]), model, (250, 450)).reshape(10, 10)

    def upstream(site, nodes):
        return textbook.bezier(site, nodes, 900) * (nodes[:, 1] > site[1] - 10) * (nodes[:, 0] < 450)

    along = textbook.kernel_correlations(upstream, (250, 450), CELLS[2::10], 900)
    np.testing.assert_allclose(found[:, 2], along, atol=0.03)  # The catchment's edges are known to a cell of the DEM.
    assert (found[:, 5:] == 0).all()


@pytest.mark.parametrize("boundaries", ["ordinary", "strong", "soft"])
def test_boundaries_between_kernels(boundaries):
    def weight(site, nodes):
        is_west = site[0] < 500
        own = textbook.bezier(site, nodes, 600 if is_west else 400)
        inside = ((nodes[:, 0] < 500) == is_west) & (np.abs(nodes - 500) < 500).all(axis=1)
        return own * inside if boundaries == "strong" else own

    components = [KERNEL | {"zone": "west"}, KERNEL | {"zone": "east", "range": 400}]
    found = covariances(study_of(**zones()), {"boundaries": boundaries, "components": components}, (420, 520))
    reached = (CELLS[:, 0] < 500) | (boundaries == "soft")
    np.testing.assert_allclose(
        found, textbook.kernel_correlations(weight, (420, 520), CELLS, 600) * reached, atol=ACCURACY
    )


def test_soft_boundaries_in_closed_form():
    west, east = (2, 200, 1, 0), (0.5, 350, 0.4, 70)
    components = [
        {"family": "exponential", "zone": zone, **dict(zip(("sill", "range", "ratio", "azimuth"), values))}
        for zone, values in (("west", west), ("east", east))
    ]
    covariance = textbook.varying_exponential(lambda sites: np.where(sites[:, :1] < 500, west, east).T)
    found = maps(study_of(**zones()), {"boundaries": "soft", "components": components})
    assert_agrees(found, expected(covariance=covariance))


def test_zones_with_holes_and_several_parts_are_kriged_apart():
    holed = "POLYGON ((0 0, 800 0, 800 1000, 0 1000, 0 0), (200 200, 600 200, 600 600, 200 600, 200 200))"
    parts = (
        "MULTIPOLYGON (((200 200, 600 200, 600 600, 200 600, 200 200)), ((800 0, 1000 0, 1000 1000, 800 1000, 800 0)))"
    )
    layer = memory_layer([holed, parts], kind="MultiPolygon", unit=["a", "b"])

    def membership(sites):
        is_b = (np.abs(sites - 400) < 200).all(axis=1) | (sites[:, 0] > 800)
        return np.column_stack([~is_b, is_b]).astype(float)

    def covariance(first, second):
        return textbook.exponential(2, 200)(first, second) * (membership(first) @ membership(second).T)

    model = specify(FAMILY="exponential", PER_ZONE=True, TREND="zone", SILL=2, RANGE=200, NUGGET=False)
    assert_agrees(
        maps(study_of(ZONES=layer, ZONE_FIELD="unit"), model), expected(covariance=covariance, design=membership)
    )


def varying(sites):
    east, north = sites.T / 1000
    return 1 + east, np.exp(5.5 + 0.8 * north), 1 / (1 + np.exp(1 - 2 * east)), 20 + 100 * north


@pytest.fixture(scope="module")
def smooth_study():
    surfaces = {"power": lambda x, y: 1 + x / 1000, "east": lambda x, y: x / 1000, "north": lambda x, y: y / 1000}
    return study_of(COVARIABLES=[raster(name, surface) for name, surface in surfaces.items()])


def varying_model(family):
    return specify(
        FAMILY=family,
        NUGGET=False,
        SILL="covariable=power",
        RANGE="covariable=north intercept=5.5 slope=0.8",
        RATIO="covariable=east intercept=-1 slope=2",
        AZIMUTH="covariable=north intercept=20 slope=100",
    )


def test_every_parameter_from_a_covariable_in_closed_form(smooth_study):
    assert_agrees(
        maps(smooth_study, varying_model("exponential")), expected(covariance=textbook.varying_exponential(varying))
    )


def test_every_parameter_from_a_covariable_by_integration(smooth_study):
    def weight(site, nodes):
        return textbook.bezier(site, nodes, *varying(site)[1:])

    exact = textbook.kernel_correlations(weight, (430, 620), CELLS, 600)
    model = varying_model("elliptical")
    np.testing.assert_allclose(covariances(smooth_study, model, (430, 620), CORRELATION=True), exact, atol=ACCURACY)
    scales = np.sqrt(1.43 * varying(CELLS)[0])
    np.testing.assert_allclose(covariances(smooth_study, model, (430, 620)) / scales, exact, atol=ACCURACY)


def test_ellipses_show_the_local_parameters(smooth_study):
    outputs = {"OUTPUT": TEMPORARY, "ELLIPSES_OUTPUT": TEMPORARY}
    result = run(
        "covariancemap", STUDY=smooth_study, MODEL=varying_model("exponential"), POINT="1,1", **GRID, **outputs
    )
    layer = vector(result["ELLIPSES_OUTPUT"])
    outlines = np.array([[[*point] for point in each.geometry().asPolygon()[0][:-1]] for each in layer.getFeatures()])
    local = varying(outlines.mean(axis=1))
    assert_agrees([column(layer, name) for name in ("sill", "range", "ratio", "azimuth")], local)
    squares, axes = np.linalg.eigh([np.cov(outline.T) for outline in outlines])
    assert_agrees(np.sqrt(squares[:, 0] / squares[:, 1]), local[2])
    assert textbook.axis_gap(np.degrees(np.arctan2(*axes[:, :, 1].T)), local[3]).max() < 1e-6
