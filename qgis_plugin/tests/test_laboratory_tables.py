"""A laboratory's export is read as it comes, and what it seems to say beyond the parameters is named."""

import csv
import datetime
import warnings

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

import table_formats
import terrakrige
from square import MODEL, SITES, VALUES, as_file, raster, source
from support import LAYERS, TEMPORARY, Log, attribute, export, memory_layer, observations, refusal, run
from terrakrige import guesses

COLUMNS = {"X_FIELD": "x", "Y_FIELD": "y", "SOURCE_CRS": "EPSG:28992", "VALUE": "result"}
LABORATORY = {"QUALIFIER_FIELD": "flag", "LIMIT_FIELD": "limit", "UNIT_FIELD": "unit", "NAME_FIELD": "well"}


def stored(study):
    """Return each observation as its sign and its value."""
    layer = observations(study)
    signs = attribute(layer, "censored") if "censored" in layer.fields().names() else [""] * layer.featureCount()
    return [(sign or "", value) for sign, value in zip(signs, attribute(layer, "value"))]


def exported(results, value="v", settings=None, **columns):
    """Return what Export stores of some results, and its warnings."""
    log, layer = Log(), memory_layer(SITES[: len(results)], **{value: results}, **columns)
    return stored(export(feedback=log, INPUT=layer, VALUE=value, **settings or {})), "\n".join(log.warnings)


def random_export(seed):
    """Return a long table, and the name, sign and value of each result for lead in spring, in ug/L."""
    random = np.random.default_rng(seed)
    decimal, spring, autumn = ".,"[seed % 2], datetime.date(2021, 4, 13), datetime.date(2021, 10, 5)
    rows, expected = [["well", "x", "y", "day", "analyte", "result", "flag", "limit", "unit"]], []
    for number, (x, y) in enumerate(SITES[:60].tolist()):
        unit, factor = [("ug/L", 1), ("µg/l", 1), ("mg/L", 1000)][random.integers(3)]
        amount, limit = round(random.uniform(1, 900), 1), float(random.choice([0.5, 2.5]))
        own, own_limit = round(amount / factor, 4), round(limit / factor, 4)
        typed, typed_limit = (table_formats.text(each, decimal) for each in (own, own_limit))
        forms = [
            (own, None, None, ("", amount)),
            (own, "J", own_limit, ("", amount)),
            (f"{typed} D", None, own_limit, ("", amount)),
            (f"<{typed_limit}", None, None, ("<", limit)),
            (own_limit, "U", None, ("<", limit)),
            ("ND", None, own_limit, ("<", limit)),
            (None, "UJ", own_limit, ("<", limit)),
            (None, None, own_limit, ("<", limit)),
            (own, ">", None, (">", amount)),
            (own, "R", own_limit, None),
            (None, None, None, None),
        ]
        *cells, meaning = forms[number % len(forms) if number < 2 * len(forms) else random.integers(len(forms))]
        day = [spring, "2021-04-13", "13 April 2021"][random.integers(3)]
        rows.append([f"W{number}", x, y, day, "Lead", *cells, unit])
        rows.append([f"W{number}", x, y, spring, "Zinc", 7.5, None, None, "mg/kg"])
        rows.append([f"W{number}", x, y, autumn, "Lead", 1.5, None, None, "ug/L"])
        expected += [(f"W{number}", *meaning)] if meaning else []
    return rows, expected


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", table_formats.WRITERS)
def test_one_random_table_gives_one_study_in_every_format(tmp_path, name, seed):
    rows, expected = random_export(seed)
    table_formats.WRITERS[name](tmp_path / name, rows)
    settings = COLUMNS | LABORATORY | {"FILTER": "analyte = 'Lead' AND day = '2021-04-13'", "UNIT": "ug/L"}
    study = export(INPUT=tmp_path / name, **settings)
    assert [(well, *own) for well, own in zip(attribute(observations(study), "name"), stored(study))] == expected

    # QGIS copies some formats, which the library also reads by itself.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        given = {key.lower(): value for key, value in settings.items()} | {"input": tmp_path / name}
        terrakrige.run("export", source=given, output=tmp_path / "s.gpkg", csv=tmp_path / "s.csv")
    with (tmp_path / "s.csv").open() as file:
        assert [(row["name"], row["censored"], float(row["value"])) for row in csv.DictReader(file)] == expected


@pytest.mark.parametrize("name", ["book.xlsx", "book.ods", "layer.geojson", "layer.fgb"])
def test_a_blank_number_is_no_zero(tmp_path, name):
    rows = [["x", "y", "result"], [1.0, 2.0, 0.0], [3.0, 9.0, None], [None, 4.0, 2.5], [7.0, 5.0, 3.5]]
    table_formats.WRITERS[name](tmp_path / name, rows)
    assert stored(export(INPUT=tmp_path / name, **COLUMNS)) == [("", 0), ("", 3.5)]


@pytest.mark.parametrize("decimal", ["auto", "comma"])
@pytest.mark.parametrize("subset", ["", "x > 0"])
def test_a_workbook_s_numbers_are_not_read_again(tmp_path, decimal, subset):
    results = ["<0,5", 1.234, 2.125, 12.5, 7]
    rows = [["x", "y", "result"], *([*site, result] for site, result in zip(SITES.tolist(), results))]
    table_formats.xlsx(tmp_path / "book.xlsx", rows)
    layer = QgsVectorLayer(str(tmp_path / "book.xlsx"))
    assert layer.setSubsetString(subset)
    assert stored(export(INPUT=layer, **COLUMNS, DECIMAL=decimal)) == [("<", 0.5), *(("", v) for v in results[1:])]


def test_a_stray_cell_in_a_sheet_s_last_corner_and_a_broken_workbook(tmp_path):
    rows = [["x", "y", "result"], [1, 2, 3], [4, 9, 6]]
    table_formats.xlsx(tmp_path / "far.xlsx", rows, '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>')
    given = {key.lower(): value for key, value in COLUMNS.items()}
    with pytest.warns(terrakrige.TerrakrigeWarning, match="row 1048576"):
        terrakrige.run("export", source=given | {"input": tmp_path / "far.xlsx"}, output=tmp_path / "s.gpkg")
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "far.xlsx").read_bytes()[:900])
    assert "save it as CSV" in refusal("export", INPUT=tmp_path / "cut.xlsx", **COLUMNS, OUTPUT=TEMPORARY)


def test_flags_and_units_within_the_cell():
    found, said = exported(["1.0 U", "0.52 J", "569 D", "900 E", "3 R", "<0.002 mg/L", "1,320", "9.5"], "TCE (ug/L)")
    assert found == [("<", 1), ("", 0.52), ("", 569), ("", 900), ("<", 2), ("", 1320), ("", 9.5)]
    assert all(words in said for words in ("rejected", "from mg/L to ug/L", '"1,320"'))


def test_a_trace_is_half_the_least_amount():
    assert exported(["T", "0.00", "0.08", "0.02"]) == ([("", 0.01), ("", 0), ("", 0.08), ("", 0.02)], "")


def test_a_well_that_was_not_sampled_is_no_non_detect():
    settings = {"QUALIFIER_FIELD": "q", "LIMIT_FIELD": "rl"}
    found, said = exported(["NS", None, "0", "4", "5"], "v", settings, q=["U", "NS", "U", "Z", None], rl=[1.0] * 5)
    assert found == [("<", 1), ("", 4), ("", 5)]
    assert 'feature 4 ("Z")' in said


@pytest.mark.parametrize(("name", "flags"), [("detect_flag", "NYY"), ("censored", ["TRUE", "FALSE", "FALSE"])])
def test_yes_and_no_are_read_by_their_column_s_name(name, flags):
    found, _ = exported([1.0, 2.0, 3.0], "v", {"QUALIFIER_FIELD": name}, **{name: list(flags)})
    assert found == [("<", 1), ("", 2), ("", 3)]
    layer = memory_layer(SITES[:3], v=[1.0, 2.0, 3.0], q=list(flags))
    assert "yes and no" in refusal("export", INPUT=layer, VALUE="v", QUALIFIER_FIELD="q", OUTPUT=TEMPORARY)


def test_errors_follow_their_unit_and_unlike_units_are_refused_by_name():
    layer = memory_layer(SITES[:3], v=[1.0, 2.0, 0.003], sd=[0.1, 0.1, 0.0002], u=["ppm", "mg/kg", "%"])
    study = observations(export(INPUT=layer, VALUE="v", UNIT_FIELD="u", UNIT="ppm", ERROR_FIELD="sd"))
    assert (attribute(study, "value"), attribute(study, "error")) == ([1, 2, 30], [0.1, 0.1, 2])
    for units, words in ((["mg/L", "mg/L", "mg/kg"], "mg/kg in feature 3"), (["mg/L", "ug/L", None], "no unit")):
        layer = memory_layer(SITES[:3], v=[1.0, 2.0, 3.0], u=units)
        assert words in refusal("export", INPUT=layer, VALUE="v", UNIT_FIELD="u", OUTPUT=TEMPORARY)


@pytest.mark.parametrize(
    ("labels", "parameter"),
    [
        (["<", None], "QUALIFIER_FIELD"),
        (["Not Detected", "Detected"], "QUALIFIER_FIELD"),
        (["mg/l", "ug/l"], "UNIT_FIELD"),
        (["Lead", "Zinc"], "FILTER"),
        (["ug/l", "µg/L"], None),
        (["1", "0"], None),
    ],
)
def test_a_column_that_was_not_given_is_named_with_its_parameter(labels, parameter):
    _, said = exported([5.0, 9.4, 5.0, 31.0], parameter=labels * 2)
    assert ('"parameter"' in said and parameter in said) if parameter else said == ""


def test_the_flags_of_another_column_are_not_taken_for_the_heads():
    flags = ["U", None] * 40
    layer = memory_layer(SITES, head=VALUES, tce=["<1", "7.5"] * 40, qual=flags, rl=[1.0] * 80)
    assert exported(VALUES.tolist(), qual=flags)[1] == ""
    assert [guesses.roles(layer)[name] for name in ("VALUE", "QUALIFIER_FIELD", "LIMIT_FIELD")] == ["tce", "qual", "rl"]
    assert guesses.roles(layer, "head")["QUALIFIER_FIELD"] is None


def test_negative_limits_are_named_and_can_be_read():
    results = [-40.0, 90.0, -40.0, 165.0, -20.0, 27.0, -20.0, 55.0]
    assert "NEGATIVE" in exported(results)[1]
    assert exported(results, "v", {"NEGATIVE": "limit"}) == ([("<" * (v < 0), abs(v)) for v in results], "")
    assert exported([-2.0, -1.0, -1.0, -2.0, 0.0, 1.0, 2.0, 3.0, 4.0])[1] == ""


def test_compass_directions_are_named():
    northerly = np.random.default_rng(1).uniform(-70, 70, 60).round() % 360
    assert "compass directions" in exported(northerly.tolist())[1]
    assert "compass directions" in exported(np.linspace(20, 300, 60).tolist(), "aspect")[1]
    assert exported(np.linspace(0, 360, 60).tolist())[1] == ""


def test_a_covariable_s_field_is_checked_against_its_raster():
    heights, rasters = 1500 + SITES[:, 0], [raster("height", lambda x, _: 1500 + x)]
    settings = {"COVARIABLES": rasters, "COVARIABLE_FIELDS": ["height"]}
    assert "about 3.28" in exported(VALUES.tolist(), "v", settings, height=heights / 0.3048)[1]
    assert "differ by 400" in exported(VALUES.tolist(), "v", settings, height=heights + 400)[1]
    assert exported(VALUES.tolist(), "v", settings, height=heights + 20 * (VALUES - 10))[1] == ""


def test_a_filter_that_is_wrong_says_what_the_table_holds():
    given = {"INPUT": memory_layer(SITES[:4], v=[1, 2, 3, 4], what=["Lead", "Zinc"] * 2), "VALUE": "v"}
    assert stored(export(**given, FILTER="what LIKE 'Z%' OR v < 2")) == [("", 1), ("", 2), ("", 4)]
    assert "Lead, Zinc" in refusal("export", **given, FILTER="what = 'Tin'", OUTPUT=TEMPORARY)
    message = refusal("export", **given, FILTER="substance = Lead", OUTPUT=TEMPORARY)
    assert '"what"' in message
    assert 'FILTER is "Rows to use"' in message


def test_a_filter_compares_dates_however_they_are_written():
    for days in ([44290, 44299, 44300], [20210404, 20210413, 20210414], ["4/4/21", "4/13/21", "4/14/21"]):
        found, _ = exported([1, 2, 3], "v", {"FILTER": "day >= '2021-04-13' AND v > 0"}, day=days)
        assert found == [("", 2), ("", 3)]


def test_the_name_of_a_sample_is_in_the_messages_of_every_step():
    values, wells, log = np.r_[VALUES[:79], 900], [f"MW-{number}" for number in range(1, 81)], Log()
    study = export(feedback=log, INPUT=memory_layer(SITES, v=values, well=wells), VALUE="v", NAME_FIELD="well")
    assert "900 at MW-80 (feature 80)" in log.text
    log = Log()
    table = run("crossvalidate", log, STUDY=study, MODEL=as_file(MODEL), OUTPUT=TEMPORARY, REPORT=None)["OUTPUT"]
    assert "MW-80" in log.text
    assert attribute(table, "name") == wells


def test_a_clean_table_draws_no_warning():
    log = Log()
    export(feedback=log)
    export(feedback=log, **source())
    export(feedback=log, INPUT=LAYERS / "coalash.csv", VALUE="coalash", SOURCE_CRS="EPSG:26917")
    assert log.warnings == []
