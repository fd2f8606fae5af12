"""Results do not depend on the CRS, the origin or the units in which the data come."""

import numpy as np
import pytest
from osgeo import gdal, osr

import layer_files
import textbook
from square import (
    CELLS,
    FREE,
    GRID,
    MODEL,
    SITES,
    VALUES,
    as_file,
    at,
    box,
    estimates,
    expected,
    fitted,
    line,
    maps,
    raster,
    source,
    study_of,
)
from support import TEMPORARY, Log, assert_agrees, attribute, column, memory_layer, observations, read_raster, run


def moved(points, source, target):
    ends = [osr.SpatialReference(), osr.SpatialReference()]
    for end, definition in zip(ends, (source, target)):
        end.SetFromUserInput(definition)
        end.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return np.array(osr.CoordinateTransformation(*ends).TransformPoints(np.asarray(points, dtype=float)))[:, :2]


def ground(longitude, latitude):
    """Return a CRS in true metres, with the square's middle at this place."""
    return f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +x_0=500 +y_0=500 +datum=WGS84"


@pytest.mark.parametrize(("longitude", "latitude"), [(12, 60), (-70, -33), (180, -17)])
def test_longitude_and_latitude_are_kriged_in_metres_onto_the_grid_asked_for(longitude, latitude):
    log, metres = Log(), ground(longitude, latitude)
    study = study_of(moved(SITES, metres, "EPSG:4326"), crs="EPSG:4326", feedback=log)
    assert "stereographic" in log.text
    left, top = longitude - 0.005, latitude + 0.004
    grid = {"EXTENT": f"{left},{left + 0.01},{top - 0.008},{top} [EPSG:4326]", "CELL_SIZE": 0.001}
    path = run("krige", STUDY=study, MODEL=as_file(MODEL), **grid, PREDICTION=TEMPORARY)["PREDICTION"]
    file = gdal.Open(path)
    assert file.GetSpatialRef().GetAuthorityCode(None) == "4326"
    assert file.GetGeoTransform() == pytest.approx((left, 0.001, 0, top, 0, -0.001))
    centres = moved(layer_files.cell_centres(left, top, 0.001, 10, 8).reshape(-1, 2), "EPSG:4326", metres)
    assert_agrees(read_raster(path), expected(targets=centres)[0])


def test_the_default_grid_across_the_antimeridian_covers_the_data_and_not_the_globe():
    study = study_of(moved(SITES, ground(180, -17), "EPSG:4326"), crs="EPSG:4326")
    file = gdal.Open(run("krige", STUDY=study, MODEL=as_file(MODEL), PREDICTION=TEMPORARY)["PREDICTION"])
    left, size, _, top, _, _ = file.GetGeoTransform()
    diagonal = layer_files.cell_centres(left, top, size, file.RasterXSize, file.RasterYSize).diagonal().T
    centres = moved(diagonal, file.GetProjection(), ground(180, -17))
    assert np.abs(centres - 500).max() < 700
    assert_agrees(file.ReadAsArray().diagonal(), expected(targets=centres)[0])


def test_zones_and_rasters_across_the_antimeridian():
    sites = moved(SITES, ground(180, -17), "EPSG:4326")
    halves = [box(179.9, -17.1, 180, -16.9), box(-180, -17.1, -179.9, -16.9)]
    study = study_of(
        sites,
        crs="EPSG:4326",
        ZONES=memory_layer(halves, "EPSG:4326", "Polygon", unit=["west", "east"]),
        ZONE_FIELD="unit",
        COVARIABLES=[raster("east", lambda x, y: x, (179.965, 0.001, 0, -16.965, 0, -0.001), epsg=4326)],
    )
    assert attribute(observations(study), "zone") == np.where(SITES[:, 0] < 500, "west", "east").tolist()
    assert_agrees(column(observations(study), "east"), sites[:, 0] % 360)


def test_every_layer_may_have_a_crs_of_its_own():
    utm, origin = "EPSG:32632", np.array([660000, 6650000])
    ring = moved(origin + np.array([(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]), utm, "EPSG:3857")
    longitude, latitude = moved([origin], utm, "EPSG:4326")[0]
    north = raster("north", lambda x, y: y, (longitude - 0.02, 0.001, 0, latitude + 0.03, 0, -0.001), epsg=4326)
    study = study_of(
        moved(SITES + origin, utm, "EPSG:32633"),
        crs="EPSG:32633",
        TARGET_CRS=utm,
        ZONES=memory_layer([line(ring).replace("LINESTRING ", "POLYGON (") + ")"], "EPSG:3857", "Polygon"),
        COVARIABLES=[north],
    )
    assert_agrees(column(observations(study), "north"), moved(SITES + origin, utm, "EPSG:4326")[:, 1])
    targets = memory_layer(moved(CELLS + origin, utm, "EPSG:4326"), "EPSG:4326")
    assert_agrees(at(study, targets, [each | {"zone": "*"} for each in MODEL["components"]]), expected())


def test_directions_turn_with_a_reprojection():
    sites = SITES + np.array([660000, 6650000])
    orientation = raster("axes", lambda x, y: 40, (659800, 20, 0, 6651200, 0, -20), epsg=32632)
    study = study_of(sites, crs="EPSG:32632", ORIENTATION=orientation, TARGET_CRS="EPSG:32633")
    tails, heads = (moved(sites + step * textbook.heading(40), "EPSG:32632", "EPSG:32633") for step in (-1, 1))
    turned = np.degrees(np.arctan2(*(heads - tails).T))
    assert textbook.axis_gap(turned, 40).min() > 5
    assert textbook.axis_gap(column(observations(study), "orientation"), turned).max() < 1e-4


def test_distances_are_in_feet_where_the_crs_is():
    origin = np.array([1000000, 200000])
    study = study_of(SITES + origin, crs="EPSG:2263")
    assert_agrees(maps(study, EXTENT="1000000,1001000,200000,201000"), expected())
    targets = memory_layer(moved(CELLS + origin, "EPSG:2263", "EPSG:32118"), "EPSG:32118")
    assert_agrees(at(study, targets), expected())


def test_no_crs_is_planar_with_a_warning():
    log = Log()
    study = study_of(crs="", feedback=log)
    assert any("no CRS" in warning for warning in log.warnings)
    path = run("krige", STUDY=study, MODEL=as_file(MODEL), **GRID, PREDICTION=TEMPORARY)["PREDICTION"]
    assert gdal.Open(path).GetSpatialRef() is None
    assert_agrees(read_raster(path), expected()[0])


@pytest.mark.parametrize("neighbours", [0, 12])
@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_maps_scale_and_shift_with_the_values(factor, offset, neighbours):
    scaled = [each | {"sill": each["sill"] * factor**2} for each in MODEL["components"]]
    prediction, variance = maps(study_of(values=VALUES * factor + offset), scaled, NEIGHBOURS=neighbours)
    assert_agrees([(prediction - offset) / factor, variance / factor**2], maps(study_of(), NEIGHBOURS=neighbours))


@pytest.mark.parametrize("method", ["reml", "wls", "restricted_pairs"])
@pytest.mark.parametrize(("factor", "stretch", "shift"), [(1e-9, 1, 0), (1e9, 1e-3, 0), (1, 1, 7e6)])
def test_estimates_scale_and_shift_with_the_data(method, factor, stretch, shift):
    plain, changed = (
        estimates(fitted(study, {"trend": ["x", "y"], "components": FREE}, METHOD=method))
        for study in (study_of(), study_of(SITES * stretch + shift, VALUES * factor))
    )
    assert_agrees(changed / [factor**2, stretch, factor**2] / plain, [1, 1, 1])


def test_a_quadratic_trend_is_the_same_at_large_coordinates():
    def quadratic(sites):
        x, y = sites.T / 1000
        return np.column_stack([textbook.plane(sites), x * x, x * y, y * y])

    study, model = study_of(SITES + 7e6), MODEL | {"trend": ["x", "y", "x^2", "x*y", "y^2"]}
    assert_agrees(maps(study, model, EXTENT="7000000,7001000,7000000,7001000"), expected(design=quadratic))


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_automatic_kriging_scales_with_the_values(factor):
    plain, scaled = (
        read_raster(run("autokrige", **source(SITES[:40], values[:40]), **GRID, PREDICTION=TEMPORARY)["PREDICTION"])
        for values in (VALUES, VALUES * factor)
    )
    assert_agrees(scaled / factor, plain)
