"""Untidy attributes, geometries and tables give the study that clean data gives, and the log says what was done."""

import numpy as np
import processing
import pytest
from osgeo import gdal

import textbook
from square import MODEL, SITES, VALUES, assert_refused, box, expected, maps, raster, source, study_of, zones
from support import (
    TEMPORARY,
    Log,
    assert_agrees,
    attribute,
    column,
    coordinates,
    export,
    memory_layer,
    observations,
    run,
)

TABLE = {"X_FIELD": "east", "Y_FIELD": "north", "VALUE": "Höhe", "SOURCE_CRS": "EPSG:28992"}
ROWS = [["east", "north", "Höhe"], *([str(x), str(y), str(value)] for (x, y), value in zip(SITES, VALUES))]


def assert_clean(study):
    assert_agrees(column(observations(study), "value"), VALUES)
    assert_agrees(coordinates(observations(study)), SITES)


def text_of(delimiter=",", decimal=".", newline="\n"):
    return newline.join(delimiter.join(row) for row in ROWS).replace(".", decimal) + newline


@pytest.mark.parametrize(
    ("values", "blanks", "settings"),
    [
        (list(VALUES), [None, np.nan, np.inf], {}),
        (list(VALUES), [-9999.0] * 3, {"NODATA": -9999}),
        (list(VALUES), [0.0] * 3, {"NODATA": 0}),
        ([f" {value}\u00a0" for value in VALUES], ["", "  ", "NaN"], {}),
        ([str(value).replace(".", ",") for value in VALUES], [None, "NULL", "-9999,0"], {"NODATA": -9999}),
    ],
)
def test_missing_values_are_skipped_and_counted(values, blanks, settings):
    log, sites = Log(), [*SITES, (1, 1), (2, 2), (3, 3)]
    result = run("export", log, **source(sites, values + blanks), **settings, OUTPUT=TEMPORARY)
    assert (result["OBSERVATIONS"], result["SKIPPED"]) == (80, 3)
    assert "Skipped 3" in log.text
    assert_clean(result["OUTPUT"])


def test_empty_geometries_are_skipped_and_counted():
    log = Log()
    result = run("export", log, **source([None, "POINT EMPTY", *SITES], [1.0, 2.0, *VALUES]), OUTPUT=TEMPORARY)
    assert result["SKIPPED"] == 2
    assert "Skipped 2" in log.text
    assert_clean(result["OUTPUT"])


def test_text_that_is_no_number_is_reported_by_feature_and_never_used():
    log = Log()
    assert_clean(study_of([*SITES, (1, 1), (2, 2)], [*map(str, VALUES), "lost", "7 mg"], feedback=log))
    assert 'feature 81 ("lost")' in log.text
    assert 'feature 82 ("7 mg")' in log.text


def test_a_far_stray_such_as_a_row_of_totals_draws_a_warning():
    log = Log()
    study_of([*SITES, SITES.sum(axis=0)], [*VALUES, VALUES.sum()], feedback=log)
    assert any("feature 81" in warning for warning in log.warnings)


def test_an_undeclared_mark_for_no_data_draws_a_warning():
    log = Log()
    study_of(values=[-9999.0, *VALUES[1:]], feedback=log)
    assert any("-9999" in warning and "NODATA" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("kind", "template"),
    [
        ("PointZ", "POINT Z ({} {} 7)"),
        ("PointM", "POINT M ({} {} 7)"),
        ("MultiPoint", "MULTIPOINT (({} {}))"),
        ("MultiPointZM", "MULTIPOINT ZM (({} {} 7 8))"),
    ],
)
@pytest.mark.parametrize("name", [None, "points.shp", "points.gpkg"])
def test_heights_measures_and_multipoints(tmp_path, kind, template, name):
    layer = memory_layer([template.format(*site) for site in SITES], kind=kind, v=VALUES)
    if name:
        layer = processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": str(tmp_path / name)})["OUTPUT"]
    assert_clean(export(INPUT=layer, VALUE="v"))


def test_each_part_of_a_multipoint_is_a_site():
    layer = memory_layer(["MULTIPOINT ((0 0), (5 0))", "MULTIPOINT ((0 9))"], kind="MultiPoint", v=[1.0, 2.0])
    found = observations(export(INPUT=layer, VALUE="v"))
    assert (coordinates(found).tolist(), attribute(found, "value")) == ([[0, 0], [5, 0], [0, 9]], [1, 1, 2])


def test_spaces_and_other_alphabets_in_paths_fields_and_zone_names(tmp_path):
    folder = tmp_path / "Böden 土壤 #1 (50%)"
    folder.mkdir()
    study = export(
        INPUT=memory_layer(SITES, **{"цинк mg/kg": VALUES}),
        VALUE="цинк mg/kg",
        **zones(**{"Łąka górna": box(0, 0, 1000, 1000)}),
        COVARIABLES=[raster("höhe ü. NN", lambda x, y: x)],
        OUTPUT=folder / "étude 1.gpkg",
    )
    components = [{"zone": "Łąka górna"} | component for component in MODEL["components"]]
    found = maps(study, {"trend": ["höhe ü. NN"], "components": components}, PREDICTION=folder / "карта 1.tif")
    assert_agrees(found, expected(design=lambda sites: textbook.plane(sites)[:, :2]))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        pytest.param(text_of(), "utf-8-sig", id="byte-order mark"),
        pytest.param(text_of(";", ",", "\r\n"), "cp1252", id="Windows, semicolons, decimal commas"),
        pytest.param(text_of("\t", ",", "\r\n"), "utf-16", id="UTF-16, tabs"),
        pytest.param("\ufeff" + text_of(), "utf-16-be", id="big-endian UTF-16"),
        pytest.param(text_of(newline="\n\n") + ",,\n", "utf-8", id="blank rows"),
        pytest.param("Survey, second season\n,,\n" + text_of(), "utf-8", id="title"),
        pytest.param("sep=;\n" + text_of(";"), "utf-8", id="Excel's separator line"),
        pytest.param('"' + text_of('","', ",", '"\n"')[:-1], "utf-8", id="quoted decimal commas"),
        pytest.param(text_of(" , ", newline="\r"), "utf-8", id="padding, carriage returns"),
    ],
)
def test_text_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    assert_clean(export(INPUT=tmp_path / "table.csv", **TABLE))


def test_a_code_page_can_be_named(tmp_path):
    (tmp_path / "table.csv").write_bytes(text_of().replace("Höhe", "цинк").encode("cp1251"))
    assert_clean(export(INPUT=tmp_path / "table.csv", **TABLE | {"VALUE": "цинк"}, ENCODING="windows-1251"))


@pytest.mark.parametrize("name", ["table.xlsx", "table.ods"])
@pytest.mark.parametrize("above", ["", "Survey of the second season,,\n,,\n"], ids=["plain", "title"])
def test_spreadsheets(tmp_path, name, above):
    (tmp_path / "cells.csv").write_text(above + text_of(), encoding="utf-8")
    cells = gdal.OpenEx(str(tmp_path / "cells.csv"), open_options=["HEADERS=YES", "AUTODETECT_TYPE=YES"])
    gdal.VectorTranslate(str(tmp_path / name), cells)
    assert_clean(export(INPUT=tmp_path / name, **TABLE))


def test_an_ambiguous_comma_is_explained_and_can_be_settled(tmp_path):
    (tmp_path / "table.csv").write_text("east;north;Höhe\n0;0;1,234\n5;0;2,500\n0;9;640\n", encoding="utf-8")
    table = {"INPUT": tmp_path / "table.csv", **TABLE}
    assert_refused(tmp_path, ["1,234", "thousands", "DECIMAL"], "export", **table, OUTPUT=tmp_path / "study.gpkg")
    for mark, values in {"comma": [1.234, 2.5, 640], "point": [1234, 2500, 640]}.items():
        assert attribute(observations(export(**table, DECIMAL=mark)), "value") == values


def test_numpy_numbers_as_settings():
    study, outputs = study_of(), ("PREDICTION", "PROBABILITY")
    settings = {
        "THRESHOLD": np.float64(10.5),
        "CELL_SIZE": np.float32(125),
        "NEIGHBOURS": np.int64(9),
        "BLOCK": np.True_,
    }
    plain = {name: value.item() for name, value in settings.items()}
    assert_agrees(maps(study, MODEL, outputs, **settings), maps(study, MODEL, outputs, **plain))
