"""Orientation rasters follow lines and surfaces as they lie on the ground."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import layer_files
import textbook
from square import CELLS, GRID, lines, raster, study_of
from support import TEMPORARY, column, observations, read_raster, run

DEGREE_AT_60_NORTH = np.array([55800.0, 111412.3])  # In metres east and north, on the WGS 84 ellipsoid.


def from_lines(layer, **grid):
    return run("orientationfromlines", INPUT=layer, **grid or GRID, OUTPUT=TEMPORARY)["OUTPUT"]


def from_surface(path, **parameters):
    result = run("orientationfromsurface", INPUT=path, **parameters, OUTPUT=TEMPORARY, COHERENCE=TEMPORARY)
    return read_raster(result["OUTPUT"]), read_raster(result["COHERENCE"])


def test_branches_blend_at_a_confluence_whichever_way_they_were_digitised():
    ends, confluence = np.array([(500, 0), (300, 900), (800, 950)]), np.array([500, 500])
    votes = np.zeros(100, dtype=complex)
    for end in ends:
        squares = cdist(CELLS, confluence + np.outer((np.arange(1000) + 0.5) / 1000, end - confluence), "sqeuclidean")
        axis = np.exp(2j * np.arctan2(*(end - confluence)))
        votes += axis * np.linalg.norm(end - confluence) * ((squares + 20**2) ** -3).sum(axis=1)
    for order in (1, -1):
        traces = [ends[0], confluence, ends[1]][::order], np.linspace(confluence, ends[2], 200)
        found = read_raster(from_lines(lines(*traces), **GRID, SMOOTHING=20)).ravel()
        assert textbook.axis_gap(found, np.angle(votes, deg=True) / 2).max() < 1


def test_a_meander_is_followed():
    east = np.linspace(-200, 1200, 300)
    found = read_raster(
        from_lines(lines(np.column_stack([east, 500 + 150 * np.sin(east / 160)])), **GRID | {"CELL_SIZE": 10})
    )
    x, y = layer_files.cell_centres(0, 1000, 10, 100, 100).transpose(2, 0, 1)
    tangent = np.degrees(np.arctan2(1, 150 / 160 * np.cos(x / 160)))
    assert textbook.axis_gap(found, tangent)[np.abs(y - 500 - 150 * np.sin(x / 160)) < 10].max() < 3
    assert textbook.axis_gap(found[:, 1:], found[:, :-1]).max() < 10


def test_lines_in_longitude_and_latitude_give_true_azimuths():
    trace = (10, 60) + np.outer([-1000, 1000], textbook.heading(50)) / DEGREE_AT_60_NORTH
    grid = {"EXTENT": "9.995,10.005,59.995,60.005 [EPSG:4326]", "CELL_SIZE": 0.001}
    assert textbook.axis_gap(read_raster(from_lines(lines(trace, crs="EPSG:4326"), **grid)), 50).max() < 0.02


def test_lines_give_azimuths_from_the_north_of_the_grid_asked_for():
    meridian = lines([(12, 59.9), (12, 60.1)], crs="EPSG:4326")
    path = from_lines(meridian, EXTENT="667000,667600,6655000,6655600 [EPSG:32632]", CELL_SIZE=100)
    convergence = np.degrees(np.arctan(np.tan(np.radians(3)) * np.sin(np.radians(60))))
    assert textbook.axis_gap(read_raster(path), -convergence).max() < 0.01


def test_the_default_grid_of_lines_serves_export():
    path = run("orientationfromlines", INPUT=lines([(0, 0), (1000, 1000)]), OUTPUT=TEMPORARY)["OUTPUT"]
    assert textbook.axis_gap(column(observations(study_of(ORIENTATION=path)), "orientation"), 45).max() < 1e-6


def test_a_hill_has_round_contours_and_rises_to_its_top():
    hill = raster("dem", lambda x, y: 500 - ((x - 500) ** 2 + (y - 500) ** 2) / 2000)
    x, y = (500 - layer_files.cell_centres(-200, 1200, 20, 70, 70)).transpose(2, 0, 1)
    to_top, flank = np.degrees(np.arctan2(x, y)), np.abs(np.hypot(x, y) - 350) < 150
    contour, coherence = from_surface(hill, SCALE=40)
    assert textbook.axis_gap(contour, to_top + 90)[flank].max() < 0.1
    assert coherence[flank].min() > 0.8
    assert coherence[35, 35] < 0.2
    uphill = from_surface(hill, SCALE=40, DIRECTION="uphill")[0]
    assert np.abs((uphill - to_top + 180) % 360 - 180)[flank].max() < 0.1


@pytest.mark.parametrize("transform", [(0, 20, 0, 0, 0, 20), (0, 16, 12, 0, 12, -16), (0, 10, 0, 0, 0, -40)])
def test_a_surface_in_any_layout(transform):
    east, north = textbook.heading(200)
    slope = raster("dem", lambda x, y: east * x + north * y, transform)
    np.testing.assert_allclose(from_surface(slope, DIRECTION="uphill")[0], 200, atol=1e-6, rtol=0)


def test_a_surface_in_longitude_and_latitude_gives_true_azimuths():
    east, north = textbook.heading(50) * DEGREE_AT_60_NORTH
    slope = raster(
        "dem", lambda x, y: east * (x - 10) + north * (y - 60), (9.9965, 1e-4, 0, 60.0035, 0, -1e-4), epsg=4326
    )
    assert textbook.axis_gap(from_surface(slope)[0], 140).max() < 0.02
