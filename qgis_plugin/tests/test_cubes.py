"""Maps with a band for each level and time, maps of the globe, and what is derived from them."""

import itertools
import shutil

import numpy as np
import processing
import pytest
from osgeo import gdal
from qgis.core import (
    QgsDateTimeRange,
    QgsDistanceArea,
    QgsDoubleRange,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
)
from qgis.PyQt.QtCore import QDateTime, QSize, Qt

import cubes
import layer_files
from driving import pick, press
from square import CELLS, GRID, SITES, VALUES, areas, as_file, assert_refused, at, box, contents, mesh, study_of
from support import (
    LAYERS,
    TEMPORARY,
    Log,
    assert_agrees,
    attribute,
    column,
    export,
    memory_layer,
    read_raster,
    run,
    vector,
)
from terrakrige import compat
from terrakrige.framework.presentation import show_bands_at

ONE_SLICE = {"LEVELS": 5, "TIMES": "2005-01-03"}


@pytest.fixture(scope="module")
def given():
    return {"STUDY": export(**cubes.samples()), "MODEL": as_file(cubes.MODEL)}


@pytest.fixture(scope="module")
def globe():
    return {"STUDY": cubes.global_study(), "MODEL": as_file(cubes.GLOBAL_MODEL)}


def band_names(path):
    raster = gdal.Open(path)
    return [raster.GetRasterBand(band + 1).GetDescription() for band in range(raster.RasterCount)]


def centres(path):
    raster = gdal.Open(path)
    left, cell, _, top, *_ = raster.GetGeoTransform()
    return layer_files.cell_centres(left, top, cell, raster.RasterXSize, raster.RasterYSize).reshape(-1, 2)


def test_each_time_has_a_band_for_each_level_in_the_order_given(given):
    found = run(
        "krige",
        **given,
        **GRID,
        LEVELS="20,5",
        TIMES="3 Jan 2005;2005-01-09 12:00",
        VARIANCE=TEMPORARY,
        PREDICTION=TEMPORARY,
    )
    names = [f"{day}, depth {depth}" for day in ("2005-01-03", "2005-01-09 12:00:00") for depth in (20, 5)]
    assert (band_names(found["PREDICTION"]), found["CELLS"]) == (names, 400)
    wanted = [cubes.kriged(CELLS, depth, day) for day in (2, 8.5) for depth in (20, 5)]
    assert_agrees(read_raster(found["PREDICTION"]), [means for means, _ in wanted])
    assert_agrees(read_raster(found["VARIANCE"]), [errors.diagonal() for _, errors in wanted])


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"LEVELS": "0:0.3:0.1"}, ["depth 0", "depth 0.1", "depth 0.2", "depth 0.3"]),
        ({"LEVELS": "20:0:10", "LEVEL_MEANS": True}, ["depth 20 to 10", "depth 10 to 0"]),
        ({"LEVELS": None}, [f"depth {depth}" for depth in range(0, 30, 5)]),
        ({"TIMES": "all"}, cubes.dates([0, 1, 3, 7])),
        ({"TIMES": "2005-01-01:2005-01-08:3"}, cubes.dates([0, 3, 6])),
        ({"TIMES": "2005-01-31:2005-03-31:1 month"}, ["2005-01-31", "2005-02-28", "2005-03-31"]),
        ({"TIMES": "2005-01-01T06:00:2005-01-01T18:00:12h"}, ["2005-01-01 06:00:00", "2005-01-01 18:00:00"]),
    ],
    ids=str,
)
def test_lists_of_levels_and_times(given, settings, names):
    found = run("krige", **given, **GRID, **ONE_SLICE | settings, PREDICTION=TEMPORARY)["PREDICTION"]
    assert [name.split(", ")["LEVELS" in settings] for name in band_names(found)] == names


def test_layers_and_cells_are_the_means_of_their_points(given):
    settings = given | GRID | ONE_SLICE | {"PREDICTION": TEMPORARY}
    layers = read_raster(run("krige", **settings | {"LEVELS": "0,5,15"}, LEVEL_MEANS=True)["PREDICTION"])
    wanted = [cubes.layer_means(CELLS, *ends, 2) for ends in ((0, 5), (5, 15))]
    np.testing.assert_allclose(layers.reshape(2, -1), wanted, atol=2e-3)
    blocks = read_raster(run("krige", **settings | {"LEVELS": "5,9"}, BLOCK=True)["PREDICTION"])
    assert_agrees(blocks[:, 0, 0], [cubes.kriged(mesh(0, 900, 100, 1000, 4), depth, 2)[0].mean() for depth in (5, 9)])


def test_bands_stay_in_order_over_several_tiles_and_several_runs_of_levels(given):
    strip = {"EXTENT": "0,780,0,768", "CELL_SIZE": 3, "MASK": areas([(765, 0, 780, 6)])}
    found = run("krige", **given, **strip, LEVELS="0:17:1", TIMES="2005-01-01", PREDICTION=TEMPORARY)["PREDICTION"]
    points = centres(found).reshape(256, 260, 2)[-1, -5:]
    assert_agrees(read_raster(found)[:, -1, -5:], [cubes.kriged(points, depth, 0)[0] for depth in range(18)])


def test_targets_bring_their_depths_and_times_under_the_same_names(given):
    log, days = Log(), [*cubes.dates([2, 30]), "soon"]
    targets = memory_layer(CELLS[:3], DOWN=[5.0, 20.0, 1.0], when=days)
    found = column(run("krigepoints", log, **given, TARGETS=targets, OUTPUT=TEMPORARY)["OUTPUT"], "prediction")
    assert_agrees(found, [*cubes.kriged(CELLS[:2], [5, 20], [2, 30])[0], np.nan])
    assert "1 without a depth or time" in log.text


def test_a_cube_has_the_axes_of_the_cf_conventions_and_the_values_of_the_bands(given, tmp_path):
    settings = given | GRID | {"LEVELS": "0,5,15,30", "LEVEL_MEANS": True, "TIMES": "2005-01-01,2005-01-03"}
    for task, output, more in (("krige", "PREDICTION", {}), ("simulate", "OUTPUT", {"REALISATIONS": 2})):
        bands, cube = (
            run(task, **settings, **more, **{output: tmp_path / f"{task}.{end}"})[output] for end in ("tif", "nc")
        )
        np.testing.assert_array_equal(read_raster(cube), read_raster(bands))
        assert gdal.Open(cube).GetSpatialRef().GetAuthorityCode(None) == "28992"
    arrays = gdal.MultiDimInfo(cube, options=["-detailed"])["arrays"]
    assert arrays["v"]["dimensions"] == ["/realization", "/time", "/depth", "/y", "/x"]
    assert (arrays["depth"]["values"], arrays["depth"]["attributes"]["positive"]["value"]) == ([2.5, 10, 22.5], "down")
    assert (arrays["time"]["values"], arrays["time"]["unit"]) == ([12784, 12786], "days since 1970-01-01 00:00:00")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["krige.nc", "krige.tif", "simulate.nc", "simulate.tif"]


def test_a_realisation_is_one_field_through_its_bands_and_at_points(given):
    found = run("simulate", **given, **GRID, LEVELS="5,9", TIMES="2005-01-03", REALISATIONS=2, OUTPUT=TEMPORARY)[
        "OUTPUT"
    ]
    assert band_names(found)[1:3] == ["sim_1, 2005-01-03, depth 9", "sim_2, 2005-01-03, depth 5"]
    targets = memory_layer(CELLS, down=[9.0] * 100, when=["2005-01-03"] * 100)
    table = run("simulate", **given, TARGETS=targets, REALISATIONS=2, OUTPUT=TEMPORARY)["OUTPUT"]
    assert_agrees(read_raster(found)[[1, 3]], [column(table, "sim_1"), column(table, "sim_2")])


def test_the_contours_of_each_band_are_those_of_its_own_map(given):
    settings = (
        given | GRID | {"TIMES": "2005-01-03", "CONTOUR_LEVELS": 10, "PREDICTION": TEMPORARY, "CONTOURS": TEMPORARY}
    )
    both, alone = (vector(run("krige", **settings, LEVELS=levels)["CONTOURS"]) for levels in ("5,20", "20"))
    second = [each.geometry().asWkt() for each in both.getFeatures("\"group\" = '2005-01-03, depth 20'")]
    assert set(attribute(both, "band")) == {1, 2}
    assert second == [each.geometry().asWkt() for each in alone.getFeatures()]


def test_a_total_of_layers_includes_their_thickness(given):
    settings = given | {"AREAS": areas([(200, 200, 600, 600)]), "CELL_SIZE": 80, "TIMES": "2005-01-03", "REPORT": None}
    found = run("totals", **settings, LEVELS="0,5,15", LEVEL_MEANS=True, FACTOR=2, OUTPUT=TEMPORARY)["OUTPUT"]
    mean = cubes.layer_means(mesh(200, 200, 600, 600, 5), 0, 15, 2).mean()
    figures = [column(found, name)[0] for name in ("area", "volume", "mean", "total")]
    np.testing.assert_allclose(figures, [16e4, 15 * 16e4, mean, 2 * 15 * 16e4 * mean], rtol=1e-4)


@pytest.mark.parametrize("transform", ["log", "normal_score"])
def test_under_a_transform_a_layer_is_the_mean_of_its_levels_in_the_units_of_the_data(transform):
    layer = memory_layer(cubes.PLACES[:, :2], v=np.exp((VALUES - VALUES.mean()) / VALUES.std()), z=cubes.PLACES[:, 2])
    components = [{"family": "exponential", "sill": 1, "range": 300, "vertical_range": 12}]
    model = as_file({"format": 3, "transform": transform, "components": components})
    given = {"STUDY": export(INPUT=layer, VALUE="v", Z_FIELD="z"), "MODEL": model, "CELL_SIZE": 100}
    grid, whole = {"EXTENT": "200,600,200,600"}, {"LEVELS": "0,32", "LEVEL_MEANS": True}

    def mapped(**settings):
        return read_raster(run("krige", **given | grid | settings, PREDICTION=TEMPORARY)["PREDICTION"])

    wanted = mapped(LEVELS="1:31:2").mean(axis=0)
    np.testing.assert_allclose(mapped(**whole), wanted, rtol=1e-6)
    block = mapped(**whole, CELL_SIZE=400, BLOCK=True)
    np.testing.assert_allclose(block, wanted.mean(), rtol=1e-6)

    polygon = areas([(200, 200, 600, 600)])
    total = run("totals", **given, **whole, AREAS=polygon, CONFIDENCE=0.5, OUTPUT=TEMPORARY, REPORT=None)["OUTPUT"]
    assert column(total, "mean")[0] == pytest.approx(wanted.mean(), rel=1e-6)
    assert column(total, "mean_lower")[0] < wanted.mean() < column(total, "mean_upper")[0]
    fields = read_raster(run("simulate", **given, **grid, **whole, REALISATIONS=200, OUTPUT=TEMPORARY)["OUTPUT"])
    means = fields.reshape(200, -1).mean(axis=1)
    assert means.mean() == pytest.approx(wanted.mean(), abs=3 * means.std() / np.sqrt(200))


def test_an_outline_is_that_of_its_level(given):
    for depth in (5, 25):
        found = run(
            "outline", **given, **GRID, LEVELS=depth, TIMES="2005-01-02", THRESHOLD=10, OUTPUT=TEMPORARY, REPORT=None
        )
        fine = cubes.kriged(mesh(0, 0, 1000, 1000, 30), depth, 1)[0]
        assert found["AREA"] / 1e6 == pytest.approx(np.mean(fine > 10), abs=0.03)


@pytest.mark.parametrize(
    ("task", "settings", "words"),
    [
        ("krige", {"LEVELS": "5", "LEVEL_MEANS": True}, ["LEVEL_MEANS", "two or more"]),
        ("krige", {"LEVELS": "5,5"}, ["LEVELS", "twice"]),
        ("krige", {"TIMES": "12"}, ["TIMES", "dates"]),
        ("krige", {"TIMES": "2005-01-01:2005-02-01"}, ["TIMES", "step"]),
        ("krige", {"LEVELS": "5,0,9", "PREDICTION": "cube.nc"}, ["NetCDF", "in order"]),
        ("krigepoints", {"TARGETS": lambda: memory_layer(CELLS, down=[1.0] * 100)}, ['"when"', "TARGETS"]),
        ("outline", {"THRESHOLD": 10, "LEVELS": "5,9"}, ["one level", "LEVELS"]),
        ("design", {"COUNT": 2}, ["design", "Z_FIELD"]),
        ("thin", {"COUNT": 2}, ["design", "Z_FIELD"]),
        ("covariancemap", {"POINT": "500,500"}, ["covariance map", "Z_FIELD"]),
        ("detrend", {"MODEL": None}, ["Detrend", "Z_FIELD"]),
        ("orientationfromsamples", {"MODEL": None}, ["Orientation", "Z_FIELD"]),
        (
            "krige",
            {"STUDY": study_of, "MODEL": lambda: as_file(cubes.GLOBAL_MODEL), "LEVELS": 1},
            ["LEVELS", "Z_FIELD"],
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(given, tmp_path, task, settings, words):
    settings = given | {name: value() if callable(value) else value for name, value in settings.items()}
    output = (
        {"PREDICTION": tmp_path / settings.pop("PREDICTION", "map.tif")} if task == "krige" else {"OUTPUT": TEMPORARY}
    )
    assert_refused(tmp_path, words, task, **settings, **output)


def test_the_globe_is_mapped_in_degrees_to_the_poles_and_across_the_date_line(globe):
    whole = run("krige", **globe, CELL_SIZE=20, PREDICTION=TEMPORARY)["PREDICTION"]
    assert gdal.Open(whole).GetGeoTransform() == (-180, 20, 0, 80, 0, -20)
    assert_agrees(read_raster(whole), cubes.kriged_on_globe(centres(whole)))
    mask = memory_layer([box(-180, 0, -170, 90)], "EPSG:4326", "Polygon")
    across = run("krige", **globe, EXTENT="160,200,60,100", CELL_SIZE=5, MASK=mask, PREDICTION=TEMPORARY)["PREDICTION"]
    east, north = centres(across).T
    assert_agrees(
        read_raster(across),
        np.where((abs(east - 185) < 5) & (north < 90), cubes.kriged_on_globe(centres(across)), np.nan),
    )


def test_a_polar_projection_can_be_the_grid_of_the_globe(globe):
    extent = "-1500000,1500000,-1500000,1500000 [EPSG:3995]"
    found = read_raster(run("krige", **globe, EXTENT=extent, CELL_SIZE=1e6, PREDICTION=TEMPORARY)["PREDICTION"])
    assert_agrees(found[1, 1], cubes.kriged_on_globe(np.array([[0.0, 90.0]])))


def test_areas_on_the_globe_are_those_on_the_ground(globe):
    def totals(polygon, crs):
        shapes = memory_layer([polygon], crs, "Polygon")
        found = run("totals", **globe, AREAS=shapes, CELL_SIZE=2, OUTPUT=TEMPORARY, REPORT=None)["OUTPUT"]
        return column(found, "area")[0], column(found, "mean")[0]

    ruler = QgsDistanceArea()
    ruler.setEllipsoid("WGS84")
    area, mean = totals(box(160, 20, 200, 80), "EPSG:4326")
    assert area == pytest.approx(
        ruler.measureArea(QgsGeometry.fromWkt(box(-20, 20, 20, 80)).densifyByCount(200)), rel=1e-3
    )
    points = mesh(160, 20, 200, 80, 24)
    latitudes = np.radians(points[:, 1])
    weights = np.cos(latitudes) / (1 - 0.00669438 * np.sin(latitudes) ** 2) ** 2
    assert_agrees(mean, np.average(cubes.kriged_on_globe(points), weights=weights))
    # An equal-area projection about the pole.
    assert totals(box(-1e6, -1e6, 1e6, 1e6), "EPSG:6931")[0] == pytest.approx(4e12, rel=0.01)
    found = run(
        "outline", **globe, EXTENT="-180,180,-90,90", CELL_SIZE=10, THRESHOLD=10, OUTPUT=TEMPORARY, REPORT=None
    )["OUTPUT"]
    assert column(found, "area").sum() == pytest.approx(510.066e12, rel=1e-3)


def test_a_study_of_format_3_gives_the_same_values_and_stays_as_it_is(tmp_path):
    folder = shutil.copytree(LAYERS / "format_3", tmp_path / "copy")
    before, targets = contents(folder), memory_layer(CELLS, down=[5.0] * 100, when=["2005-01-03"] * 100)
    assert_agrees(at(folder / "depth_and_time.gpkg", targets, cubes.MODEL)[0], cubes.kriged(CELLS, 5, 2)[0])
    places = mesh(-180, -90, 180, 90, 5)
    found = at(folder / "globe.gpkg", memory_layer(places, "EPSG:4326"), cubes.GLOBAL_MODEL)[0]
    assert_agrees(found, cubes.kriged_on_globe(places))
    assert contents(folder) == before


def noon(day):
    moment = QDateTime.fromString(f"{day}T12:00:00Z", Qt.DateFormat.ISODate)
    return QgsDateTimeRange(moment, moment)


@pytest.mark.parametrize("last", ["2005-01-05", "2005-04-01"])
def test_loaded_bands_follow_the_time_however_many_they_are(project, last):
    study = export(**cubes.samples() | {"Z_FIELD": None})
    model = as_file(
        {"format": 3, "components": [{"family": "exponential", "sill": 2, "range": 300, "time": cubes.RANGES["time"]}]}
    )
    settings = {"STUDY": study, "MODEL": model, "TIMES": f"2005-01-01:{last}:1", "PREDICTION": TEMPORARY}
    processing.runAndLoadResults("terrakrige:krige", settings | GRID)
    for band, day in enumerate(cubes.dates([0, 1, 2]), 1):
        show_bands_at(noon(day), project)
        (shown,) = (
            each
            for each in project.mapLayers().values()
            if each.temporalProperties().isVisibleInTemporalRange(noon(day))
        )
        if compat.BANDS_FOLLOW_CONTROLS:
            assert shown.temporalProperties().bandForTemporalRange(shown, noon(day)) == band
        else:
            assert shown.renderer().usesBands() == [band]


@pytest.mark.skipif(not compat.BANDS_FOLLOW_CONTROLS, reason="This QGIS has no elevation slider.")
@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_the_slider_and_the_time_together_choose_the_band_that_is_drawn(project, given, tmp_path, ending):
    slices = {"LEVELS": "0,10,30", "LEVEL_MEANS": True, "TIMES": "2005-01-01,2005-01-08"}
    path = str(tmp_path / f"cube.{ending}")
    processing.runAndLoadResults("terrakrige:krige", given | GRID | slices | {"PREDICTION": path})
    (layer,) = project.mapLayers().values()
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(10, 10))
    settings.setIsTemporal(True)
    slider = project.elevationProperties().elevationRange()
    assert (slider.lower(), slider.upper()) == (-30, 0)
    for values, (day, z) in zip(read_raster(path), itertools.product(cubes.dates([0, 7]), (-5, -20))):
        settings.setTemporalRange(noon(day))
        settings.setZRange(QgsDoubleRange(z - 1, z + 1))
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        wanted = [layer.renderer().shader().shade(values[at, at])[1:4] for at in range(10)]
        drawn = [job.renderedImage().pixelColor(at, at).getRgb()[:3] for at in range(10)]
        np.testing.assert_allclose(drawn, wanted, atol=2)


def test_the_wizard_finds_the_depths_and_maps_the_layers_with_their_samples(project, open_wizard):
    tops = [0.0, 10.0, 20.0, 30.0] * 20
    columns = {"top_cm": tops, "bottom_cm": np.add(tops, 10), "clay": VALUES + np.multiply(tops, 0.2)}
    project.addMapLayer(memory_layer(np.repeat(SITES[:20], 4, axis=0), **columns))
    window = open_wizard()
    pick(window, window.specify.family, "Exponential")
    found = [window.analysis.source.get(name) for name in ("VALUE", "Z_FIELD", "Z_END_FIELD", "Z_IS_DEPTH")]
    assert found == ["clay", "top_cm", "bottom_cm", True]
    assert {panel["over"] for panel in window.fit.plot.panels} == {"xy", "z"}
    window.krige.levels.set_entry("0,10,40")
    window.krige.level_means.setChecked(True)
    press(window, window.make)
    samples = [each for each in project.mapLayers().values() if each.name().startswith("clay samples")]
    assert {each.name(): each.featureCount() for each in samples} == {
        "clay samples, depth 0 to 10": 20,
        "clay samples, depth 10 to 40": 60,
    }
    upper, lower = read_raster(
        next(each for each in project.mapLayers().values() if "prediction" in each.name()).source()
    )
    assert np.nanmean(lower) - np.nanmean(upper) == pytest.approx(4, abs=1)
