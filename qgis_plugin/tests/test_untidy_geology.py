"""Rasters in any layout and imperfect zones give the result of tidy ones."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

import textbook
from square import (
    CELLS,
    MODEL,
    SITES,
    VALUES,
    as_file,
    assert_refused,
    box,
    expected,
    maps,
    raster,
    source,
    study_of,
    zones,
)
from support import Log, assert_agrees, attribute, column, observations, read_raster

DRIFT = MODEL | {"trend": ["height"]}


def height(x, y):
    return 3 * x + y


def with_height(sites):
    return np.column_stack([np.ones(len(sites)), height(*sites.T)])


@pytest.mark.parametrize(
    "layout",
    [
        pytest.param({"transform": (-200, 20, 0, -200, 0, 20)}, id="south-up"),
        pytest.param({"transform": (1200, -20, 0, 1200, 0, -20)}, id="east to west"),
        pytest.param({"transform": (-900, 32, 24, 700, 24, -32), "size": 50}, id="rotated"),
        pytest.param({"transform": (-200, 20, 0, 1400, 0, -50)}, id="oblong cells"),
        pytest.param({"kind": gdal.GDT_Int16}, id="integer"),
    ],
)
def test_a_covariable_in_any_layout(layout):
    study = study_of(COVARIABLES=[raster("height", height, **layout)])
    assert_agrees(column(observations(study), "height"), height(*SITES.T))
    assert_agrees(maps(study, DRIFT), expected(design=with_height))


def test_a_raster_s_scale_and_offset_are_applied():
    path = raster("height", lambda x, y: (height(x, y) - 1000) * 4, kind=gdal.GDT_Int16)
    file = gdal.Open(path, gdal.GA_Update)
    file.GetRasterBand(1).SetScale(0.25)
    file.GetRasterBand(1).SetOffset(1000)
    del file
    assert_agrees(column(observations(study_of(COVARIABLES=[path])), "height"), height(*SITES.T))


@pytest.mark.parametrize("transform", [(0, 100, 0, 0, 0, 100), (-200, 80, 60, 600, 60, -80)])
def test_a_template_in_any_layout_gives_its_own_cells(transform):
    def pattern(x, y):
        return expected(targets=np.column_stack([x.ravel(), y.ravel()]))[0].reshape(x.shape)

    template = raster("template", pattern, transform, size=10)
    assert_agrees(maps(study_of(), TEMPLATE=template, EXTENT=None, CELL_SIZE=None)[0], read_raster(template))


def test_cells_where_a_covariable_has_no_data_are_no_data_and_counted():
    kept, blank, log = SITES[:, 0] < 780, CELLS[:, 0] > 800, Log()
    holed = raster("height", lambda x, y: np.where(x > 800, np.nan, height(x, y)))
    found = maps(study_of(SITES[kept], VALUES[kept], COVARIABLES=[holed]), DRIFT, feedback=log)
    assert_agrees(found, np.where(blank, np.nan, expected(SITES[kept], VALUES[kept], design=with_height)))
    assert '20 where "height" has no data' in log.text


def test_sites_on_no_data_can_be_skipped_and_are_counted():
    holed, log = raster("height", lambda x, y: np.where(x > 800, np.nan, 1)), Log()
    study = study_of(COVARIABLES=[holed], OUTSIDE="skip", feedback=log)
    assert_agrees(column(observations(study), "value"), VALUES[SITES[:, 0] < 800])
    assert f"Skipped {(SITES[:, 0] > 800).sum()}" in log.text


def test_179_and_1_degrees_meet_at_0():
    orientation = raster("axes", lambda x, y: np.where(x < 500, 179, 1))
    study = study_of([(500, 100), (500, 900), (495, 500)], [1.0, 2.0, 3.0], ORIENTATION=orientation)
    assert textbook.axis_gap(column(observations(study), "orientation"), [0, 0, 179.5]).max() < 1e-3


@pytest.mark.parametrize(
    ("units", "angle"),
    [("degrees", -150), ("radians", np.pi / 6), ("degrees_from_east", 60), ("radians_from_east", np.pi / 3)],
)
def test_orientation_in_any_units(units, angle):
    study = study_of(ORIENTATION=raster("axes", lambda x, y: angle), ORIENTATION_UNITS=units)
    local = {"family": "exponential", "sill": 2, "range": 200, "ratio": 0.4, "azimuth": {"covariable": "orientation"}}
    covariance = textbook.varying_exponential(lambda sites: (2, 200, 0.4, 30))
    assert_agrees(maps(study, [local]), expected(covariance=covariance))


def test_a_site_on_a_shared_edge_has_one_zone_whatever_the_order_of_the_polygons():
    halves = {"west": box(0, 0, 500, 1000), "east": box(500, 0, 1000, 1000)}
    sites = [(500, 200), (500, 1000), (0, 0), (1000, 400)]
    first, second = (
        attribute(observations(study_of(sites, VALUES[:4], **zones(**dict(order)))), "zone")
        for order in (halves.items(), reversed(halves.items()))
    )
    assert first == second
    assert first[2:] == ["west", "east"]


@pytest.mark.parametrize("edge", [500.001, 499.999], ids=["gap", "overlap"])
def test_a_sliver_between_zones_is_counted_and_leaves_no_hole(edge):
    log, slivered = Log(), zones(west=box(0, 0, 500, 1000), east=box(edge, 0, 1000, 1000))
    study = study_of([*SITES, ((500 + edge) / 2, 500)], [*VALUES, 10.0], **slivered, feedback=log)
    assert observations(study).featureCount() == 81
    assert any(warning.startswith("1 ") and "sliver" in warning for warning in log.warnings)


def test_a_repaired_polygon_is_counted():
    log, spiked = Log(), "POLYGON ((0 0, 1000 0, 1000 1000, 1500 1500, 1000 1000, 0 1000, 0 0))"
    study = study_of(**zones(all=spiked), feedback=log)
    assert "Repaired 1" in log.text
    assert_agrees(maps(study, [each | {"zone": "all"} for each in MODEL["components"]]), expected())


def test_overlapping_zones_are_refused_with_a_place_in_the_overlap(tmp_path):
    overlapping = zones(west=box(0, 0, 600, 1000), east=box(400, 700, 1000, 1000))
    parameters = {**source(), **overlapping, "OUTPUT": tmp_path / "study.gpkg"}
    message = assert_refused(tmp_path, ['"east"', '"west"', "overlap"], "export", **parameters)
    x, y = map(float, re.search(r"\(([\d.]+), ([\d.]+)\)", message).groups())
    assert 400 <= x <= 600
    assert 700 <= y <= 1000


def test_a_study_survives_a_move_and_the_loss_of_a_temporary_raster(tmp_path):
    before, temporary = tmp_path / "before", raster("height", height)
    (before / "rasters").mkdir(parents=True)
    own = shutil.move(raster("axes", lambda x, y: 30), before / "rasters")
    study_of(COVARIABLES=[temporary], ORIENTATION=own, OUTPUT=before / "study.gpkg")
    Path(temporary).unlink()
    after = before.rename(tmp_path / "after")
    local = {"family": "exponential", "sill": 2, "range": 200, "ratio": 0.4, "azimuth": {"covariable": "orientation"}}
    covariance = textbook.varying_exponential(lambda sites: (2, 200, 0.4, 30))
    found = maps(after / "study.gpkg", {"trend": ["height"], "components": [local]})
    assert_agrees(found, expected(covariance=covariance, design=with_height))


def test_a_study_whose_raster_is_gone_names_it(tmp_path):
    own = Path(shutil.move(raster("height", height), tmp_path))
    study = study_of(COVARIABLES=[str(own)], OUTPUT=tmp_path / "study.gpkg")
    own.unlink()
    assert_refused(tmp_path, ["height.tif"], "krige", STUDY=study, MODEL=as_file(DRIFT), PREDICTION=tmp_path / "a.tif")
    assert_agrees(maps(study), expected())
