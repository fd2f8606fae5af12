"""Heights, lines, angles, text formats, workbooks, NetCDF, classes, masks and large countries."""

import re

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsRectangle

import textbook
from square import CELLS, MODEL, SITES, VALUES, expected, line, maps, raster, source, study_of, survey
from support import TEMPORARY, Log, column, coordinates, export, memory_layer, observations, read_model, refusal, run

ROWS = np.column_stack([SITES, VALUES])
XYZ = {"X_FIELD": "x", "Y_FIELD": "y", "VALUE": "z", "SOURCE_CRS": "EPSG:28992"}
NUMBERED = XYZ | {"X_FIELD": "field_1", "Y_FIELD": "field_2", "VALUE": "field_3"}


def rows_of(study):
    return np.column_stack([coordinates(observations(study)), column(observations(study), "value")])


def body(delimiter):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in ROWS)


def test_heights_come_from_the_geometry():
    layer = memory_layer(["POINT Z ({} {} {})".format(*row) for row in ROWS], kind="PointZ", label=["a"] * 80)
    np.testing.assert_allclose(rows_of(export(INPUT=layer, VALUE=None, VALUE_FROM_Z=True)), ROWS)
    assert "VALUE_FROM_Z" in refusal("export", INPUT=layer, VALUE="z", OUTPUT=TEMPORARY)
    assert "VALUE_FROM_Z" in refusal("export", INPUT=layer, OUTPUT=TEMPORARY)
    assert "no Z" in refusal("export", **source(), VALUE_FROM_Z=True, OUTPUT=TEMPORARY)


def test_contours_are_thinned_along_their_lines_and_a_breakline_keeps_its_slope():
    turn, radii = np.linspace(0, 2 * np.pi, 2000), [100.0, 200.0, 300.0, 400.0]
    rings = [line(500 + radius * np.column_stack([np.cos(turn), np.sin(turn)])) for radius in radii]
    x, y, z = rows_of(export(INPUT=memory_layer(rings, kind="LineString", z=radii), VALUE="z")).T
    np.testing.assert_allclose(np.hypot(x - 500, y - 500), z, atol=0.01)
    assert 100 < len(z) < 400
    crest = memory_layer(
        ["MULTILINESTRING Z ((0 0 0, 100 0 10), (0 50 0, 30 50 3, 200 50 20))"], kind="MultiLineStringZ"
    )
    x, _, z = rows_of(export(INPUT=crest, VALUE=None, VALUE_FROM_Z=True, LINE_SPACING=25)).T
    np.testing.assert_allclose([x, 10 * z], [np.r_[0:101:25, 0:201:25]] * 2, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "text", "fields"),
    [
        ("surfer.dat", "x y z\n" + body("   "), XYZ),
        ("quoted.dat", '"x"\t"y" "z"\n' + body(" \t"), XYZ),
        ("bare.dat", body(","), NUMBERED),
        ("bare.xyz", body(" "), XYZ),
        ("commented.xyz", "# x y z\n" + body(" "), XYZ),
        ("bare.csv", body(";").replace(".", ","), NUMBERED),
        ("gslib.dat", "A survey, 2021\n3\nx\ny\nz\n" + body(" "), XYZ),
        ("spaced.out", "Title\n3 1 1 1\nEast (m)\ny\nz\n" + body("\t"), XYZ | {"X_FIELD": "East (m)"}),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_text_formats_lose_no_row(tmp_path, name, text, fields):
    (tmp_path / name).write_text(text)
    np.testing.assert_allclose(rows_of(export(INPUT=tmp_path / name, **fields)), ROWS)


def test_a_missing_header_is_named_as_the_cause(tmp_path):
    (tmp_path / "bare.csv").write_text(body(","))
    message = refusal("export", INPUT=tmp_path / "bare.csv", **XYZ | {"VALUE": "nitrate"}, OUTPUT=TEMPORARY)
    assert "no header" in message
    assert "field_3" in message


def test_degrees_minutes_and_seconds_are_the_same_places(tmp_path):
    seconds = (SITES / 20).round(2)
    written = [f'"3°15\'{x}""W",49 39 {y} N,{z}\n' for (x, y), z in zip(seconds, VALUES)]
    (tmp_path / "dms.csv").write_text("x,y,z\n" + "".join(written), encoding="utf-8")
    degrees = np.column_stack([-3.25 - seconds[:, 0] / 3600, 49.65 + seconds[:, 1] / 3600])
    found = export(INPUT=tmp_path / "dms.csv", **XYZ | {"SOURCE_CRS": None})
    np.testing.assert_allclose(rows_of(found), rows_of(study_of(degrees, crs="EPSG:4326")), atol=1e-6)


def test_a_workbook_s_other_sheets_are_searched_and_named(tmp_path):
    book = ogr.GetDriverByName("XLSX").CreateDataSource(str(tmp_path / "book.xlsx"))
    for name, fields, rows in (("notes", ["remark"], [[1], [2]]), ("wells", "xyz", ROWS.tolist())):
        sheet = book.CreateLayer(name, geom_type=ogr.wkbNone)
        for field in fields:
            sheet.CreateField(ogr.FieldDefn(field, ogr.OFTReal))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for index, cell in enumerate(row):
                feature.SetField(index, cell)
            sheet.CreateFeature(feature)
    del feature, sheet, book
    np.testing.assert_allclose(rows_of(export(INPUT=tmp_path / "book.xlsx", **XYZ)), ROWS)
    assert '"wells"' in refusal("export", INPUT=tmp_path / "book.xlsx", **XYZ | {"VALUE": "ph"}, OUTPUT=TEMPORARY)


def test_a_band_or_a_netcdf_variable_can_be_chosen(tmp_path):
    stack = gdal.BuildVRT("", [raster("x", lambda x, _: x / 7), raster("y", lambda _, y: y / 7)], separate=True)
    bands, variables = str(tmp_path / "height.tif"), str(tmp_path / "two.nc")
    gdal.Translate(bands, stack)
    gdal.Translate(variables, stack, format="netCDF")
    log = Log()
    first = run("export", log, **source(), COVARIABLES=[bands], OUTPUT=TEMPORARY)["OUTPUT"]
    assert "band 1 is used" in log.text
    np.testing.assert_allclose(column(observations(first), "height"), SITES[:, 0] / 7)
    wanted = expected(design=lambda sites: np.column_stack([np.ones(len(sites)), sites[:, 1]]))
    np.testing.assert_allclose(
        maps(study_of(COVARIABLES=[bands], COVARIABLE_BANDS=2), MODEL | {"trend": ["height"]}), wanted
    )
    np.testing.assert_allclose(
        maps(study_of(COVARIABLES=[f'NETCDF:"{variables}":Band2']), MODEL | {"trend": ["Band2"]}), wanted
    )
    assert "Band1, Band2" in refusal("export", **source(), COVARIABLES=[variables], OUTPUT=TEMPORARY)
    assert "2 band(s)" in refusal("export", **source(), COVARIABLES=[bands], COVARIABLE_BANDS=3, OUTPUT=TEMPORARY)


def land_use(x, y):
    return np.array([[11, 82], [41, 21]])[(x > 400).astype(int), (y > 600).astype(int)]


def test_classes_are_sampled_by_nearest_cell_and_each_has_a_level():
    surface, codes = raster("use", land_use, kind=gdal.GDT_Int16), np.array([11, 21, 41, 82])
    values = VALUES + 8 * np.isin(land_use(*SITES.T), [21, 11])
    study = study_of(values=values, COVARIABLES=[surface])
    np.testing.assert_array_equal(column(observations(study), "use"), land_use(*SITES.T))
    wanted = expected(values=values, design=lambda sites: np.equal.outer(land_use(*sites.T), codes) * 1.0)
    np.testing.assert_allclose(maps(study, MODEL | {"trend": ["use"]}), wanted)
    chosen = run("autokrige", **source(values=values), COVARIABLES=[surface], PREDICTION=TEMPORARY)["MODEL_OUTPUT"]
    assert "use" in read_model(chosen)["trend"]
    as_amounts = study_of(COVARIABLES=[surface], CLASS_COVARIABLES="none")
    assert not np.isin(column(observations(as_amounts), "use"), codes).all()


def test_whole_metres_of_height_are_no_classes_and_an_unsampled_class_is_named():
    study = study_of(COVARIABLES=[raster("height", lambda x, y: (x + y) // 60, kind=gdal.GDT_Int16)])
    assert np.any(column(observations(study), "height") % 1)
    is_kept, log = land_use(*SITES.T) != 21, Log()
    study = study_of(SITES[is_kept], VALUES[is_kept], COVARIABLES=[raster("use", land_use)])
    maps(study, MODEL | {"trend": ["use"]}, feedback=log)
    assert '24 cells lie in classes of "use"' in log.text


@pytest.mark.parametrize(
    "shape",
    [
        "POLYGON ((130 120, 910 260, 480 870, 130 120), (420 330, 690 340, 510 620, 420 330))",
        "POLYGON ((-50 10, 1200 960, 1200 965, -50 10))",
        "POLYGON ((200 200, 500 200, 500 600, 200 600, 200 200))",
    ],
)
def test_all_touched_gives_a_value_to_each_cell_with_some_of_the_mask(shape):
    mask = QgsGeometry.fromWkt(shape)
    cells = [QgsGeometry.fromRect(QgsRectangle(x - 50, y - 50, x + 50, y + 50)) for x, y in CELLS]
    found = maps(study_of(), MASK=memory_layer([shape], kind="Polygon"), ALL_TOUCHED=True)[0]
    np.testing.assert_array_equal(~np.isnan(found), [cell.intersection(mask).area() > 0 for cell in cells])


@pytest.mark.parametrize(
    "bounds",
    [(-125, 25, -67, 49), (74, 18, 135, 53), (28, 42, 190, 77), (-74, -34, -35, 5)],
    ids=["United States", "China", "Russia", "Brazil"],
)
def test_a_large_country_is_projected_and_the_distortion_is_stated(bounds):
    sites = np.add(bounds[:2], np.subtract(bounds[2:], bounds[:2]) * (SITES - 20) / 960)
    sites[:, 0] = (sites[:, 0] + 180) % 360 - 180
    sites, log = np.vstack([sites, sites + np.array([0, 0.01])]), Log()
    study = run("export", log, **source(sites, np.r_[VALUES, VALUES], "EPSG:4326"), OUTPUT=TEMPORARY)["OUTPUT"]
    stated = float(re.search(r"up to ([\d.]+) %", log.text)[1])
    # The length of a hundredth of a degree of meridian on the WGS 84 ellipsoid.
    latitudes = np.radians(sites[:80, 1])
    true = (111_132.954 - 559.822 * np.cos(2 * latitudes) + 1.175 * np.cos(4 * latitudes)) / 100
    found = np.linalg.norm(np.subtract(*coordinates(observations(study)).reshape(2, 80, 2)), axis=1)
    assert 100 * np.max(abs(found / true - 1)) == pytest.approx(stated, abs=0.2)
    assert stated < 5.3
    assert np.isfinite(maps(study, EXTENT=None, CELL_SIZE=None)[0]).all()


def test_one_sample_on_the_wrong_side_of_a_class_edge_is_named_and_makes_no_needle():
    sites, values = survey(12, 150, textbook.exponential(0.2, 200, nugget=0.05))
    values += 8 * np.isin(land_use(*sites.T), [21, 11]) + 8 * (np.arange(150) == 5) + 20
    log = Log()
    result = run("autokrige", log, **source(sites, values), COVARIABLES=[raster("use", land_use)], PREDICTION=TEMPORARY)
    assert "({:.1f}, {:.1f})".format(*sites[5]) in log.text
    assert "anisotropy" not in next(message for message in log.messages if message.startswith("Chose"))
    assert result["OBSERVATIONS"] == 150
