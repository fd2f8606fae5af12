"""What cannot be done is refused in one plain message, with no partial output and no harm to existing files."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from square import (
    FAULT,
    FREE,
    GRID,
    MODEL,
    SITES,
    VALUES,
    as_file,
    assert_refused,
    box,
    lines,
    raster,
    source,
    study_of,
    zones,
)
from support import memory_layer


@pytest.fixture
def folder(tmp_path):
    """A folder with a study, a model, and earlier results that a refused run must leave alone."""
    height = shutil.move(raster("height", lambda x, y: x), tmp_path)
    study_of(**zones(), FAULTS=lines(FAULT), COVARIABLES=[height], OUTPUT=tmp_path / "study.gpkg")
    shutil.copy(as_file(MODEL), tmp_path / "model.json")
    for name in ("old.gpkg", "old.tif", "old.json"):
        (tmp_path / name).write_text("an earlier result")
    return tmp_path


def assert_krige_refused(folder, words, **parameters):
    usual = {"STUDY": folder / "study.gpkg", "MODEL": folder / "model.json", **GRID}
    outputs = {"PREDICTION": folder / "old.tif", "VARIANCE": folder / "new.tif"}
    assert_refused(folder, words, "krige", **usual | outputs | parameters)


BAD_SOURCES = {
    "no points": (lambda: {"INPUT": memory_layer([], v=[]), "VALUE": "v"}, ["no points"]),
    "no values": (lambda: source(values=["n.d."] * 80), ["no points", '"v"']),
    "one point": (lambda: source(SITES[:1], VALUES[:1]), ["one place"]),
    "one place": (lambda: source([(5, 5)] * 80), ["80", "one place"]),
    "duplicates": (
        lambda: source([*SITES[1:], SITES[1]]) | {"DUPLICATES": "refuse"},
        ["features 1", "80", "DUPLICATES"],
    ),
    "polygons": (lambda: {"INPUT": memory_layer([box(0, 0, 1, 1)], kind="Polygon", v=[1.0]), "VALUE": "v"}, ["point"]),
    "no geometry": (lambda: {"INPUT": memory_layer([None], kind="None", v=[1.0]), "VALUE": "v"}, ["X_FIELD"]),
    "text covariable": (
        lambda: {
            "INPUT": memory_layer(SITES, v=VALUES, soil=["sand"] * 80),
            "VALUE": "v",
            "COVARIABLE_FIELDS": ["soil"],
        },
        ['"soil"'],
    ),
    "zone field": (lambda: source() | zones() | {"ZONE_FIELD": "unti"}, ['"unti"', '"unit"']),
    "outside zones": (lambda: source() | zones(west=box(0, 0, 500, 1000)), ["outside every zone", "OUTSIDE"]),
    "outside raster": (lambda: source() | {"ORIENTATION": raster("a", lambda x, y: 0, size=30)}, ["raster", "OUTSIDE"]),
    "the globe": (
        lambda: source((SITES - 500) / (3, 7), crs="EPSG:4326") | {"SPACE": "plane"},
        ["globe", "TARGET_CRS"],
    ),
    "metres as degrees": (lambda: source(crs="EPSG:4326"), ["degrees", "CRS"]),
    "largest float": (lambda: source(values=[-1.7e308, *VALUES[1:]]), ["NODATA"]),
}


@pytest.mark.parametrize("name", BAD_SOURCES)
def test_bad_sources(folder, name):
    parameters, words = BAD_SOURCES[name]
    assert_refused(folder, words, "export", **parameters(), OUTPUT=folder / "old.gpkg", CSV=folder / "new.csv")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"CELL_SIZE": 0.001}, ["cells", "cell size"]),
        ({"CELL_SIZE": 1e-300}, ["cells", "cell size"]),
        ({"CELL_SIZE": 0}, ["CELL_SIZE"]),
        ({"RADIUS": 0}, ["RADIUS"]),
        ({"CONFIDENCE": 1}, ["confidence"]),
        ({"PROBABILITY": "TEMPORARY_OUTPUT"}, ["THRESHOLD"]),
        ({"BLOCK": True, "BLOCK_POINTS": 100000}, ["BLOCK_POINTS"]),
    ],
)
def test_impossible_settings(folder, settings, words):
    assert_krige_refused(folder, words, **settings)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (FREE, ["Fit"]),
        ([{"family": "sperical"}], ["components[0].family", '"spherical"']),
        ([{"family": "spherical", "rnage": 1}], ["components[0].rnage", '"range"']),
        ([{"family": "spherical", "sill": -1}], ["components[0].sill", "0 or more"]),
        ([{"family": "spherical", "ratio": 2}], ["components[0].ratio", "at most 1"]),
        ([{"family": "nugget", "sill": 1, "zone": "wets"}], ["components[0].zone", '"west"']),
        ([{"family": "nugget", "sill": 1, "zone": "west"}], ['"east"']),
        ([{"family": "spherical", "sill": 0, "range": 100}], ["sill"]),
        (MODEL | {"trend": ["heigth"]}, ["trend[0]", '"height"']),
        (MODEL | {"format": 4}, ["newer", "pgrade"]),
        (MODEL | {"transform": "log", "shift": -10}, ["positive", "shift"]),
        ({"components": MODEL["components"] * 1000}, ["2000", "1000"]),
    ],
)
def test_invalid_models(folder, model, words):
    assert_krige_refused(folder, words, MODEL=as_file(model))


@pytest.mark.parametrize(
    "settings",
    [
        {"FAMILY": "spherical", "ANISOTROPY": "local"},
        {"FAMILY": "hole", "RANGE": "covariable=height link"},
        {"FAMILY": "spherical", "PER_ZONE": True, "BOUNDARIES": "soft"},
        {"FAMILY": "exponential", "FAULTS": True},
        {"FAMILY": "matern", "SUPPORT": "sector"},
        {"FAMILY": "gaussian", "SUPPORT": "catchment", "DEM": "height"},
    ],
)
def test_an_invalid_covariance_names_the_valid_alternative(folder, settings):
    assert_refused(folder, ["elliptical"], "specify", **settings, OUTPUT=folder / "old.json")


@pytest.mark.parametrize(
    "content",
    [b"", json.dumps(MODEL).encode()[:-20], bytes(range(256)), b"[" * 100000, b"[1]", b'{"components": 1e999}'],
    ids=["empty", "truncated", "binary", "deep", "a list", "overflow"],
)
def test_a_corrupt_model(folder, content):
    (folder / "model.json").write_bytes(content)
    assert_krige_refused(folder, ["model"])


def test_an_oversized_model(folder):
    with (folder / "model.json").open("ab") as file:
        file.write(b" " * 20_000_000)
    assert_krige_refused(folder, ["model.json", "too large"])


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda whole: b"", id="empty"),
        pytest.param(lambda whole: whole[: len(whole) // 2], id="half"),
        pytest.param(lambda whole: whole[:-4096], id="last page lost"),
        pytest.param(lambda whole: whole[:4096] + np.random.default_rng(1).bytes(len(whole) - 4096), id="noise"),
        pytest.param(lambda whole: json.dumps(MODEL).encode(), id="a model"),
    ],
)
def test_a_corrupt_study(folder, damage):
    study = folder / "study.gpkg"
    study.write_bytes(damage(study.read_bytes()))
    assert_krige_refused(folder, ["study.gpkg", "Export"])


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE terrakrige SET value = '4' WHERE key = 'format'", ["newer", "Upgrade"]),
        ("UPDATE terrakrige SET value = '{' WHERE key = 'study'", ["damaged", "Export"]),
        ("DROP TABLE terrakrige", ["not a study", "Export"]),
        ("DELETE FROM zones", ["damaged", "Export"]),
        ("DELETE FROM observations", ["damaged", "Export"]),
    ],
)
def test_an_altered_study(folder, statement, words):
    with closing(sqlite3.connect(folder / "study.gpkg")) as database, database:
        database.execute(statement)
    assert_krige_refused(folder, words)


def test_a_truncated_covariable(folder):
    height = folder / "height.tif"
    height.write_bytes(height.read_bytes()[:10000])
    assert_krige_refused(folder, ["height"], MODEL=as_file(MODEL | {"trend": ["height"]}))


def test_a_read_only_folder_or_file(folder):
    (folder / "locked").mkdir(mode=0o555)
    assert_krige_refused(folder, ["read-only"], VARIANCE=folder / "locked/new.tif")
    (folder / "old.tif").chmod(0o444)
    assert_krige_refused(folder, ["read-only"])


def test_two_outputs_of_one_name(folder):
    assert_krige_refused(folder, ["old.tif"], VARIANCE=folder / "old.tif")


def test_no_output_may_overwrite_an_input(folder):
    study, model, height = folder / "study.gpkg", folder / "model.json", folder / "height.tif"
    (folder / "link.tif").symlink_to(height)
    words = ["overwrite an input"]
    assert_krige_refused(folder, words, PREDICTION=height)
    assert_krige_refused(folder, words, PREDICTION=folder / "link.tif")
    template = Path(shutil.copy(height, folder / "template.tif"))
    assert_krige_refused(folder, words, TEMPLATE=template, EXTENT=None, CELL_SIZE=None, PREDICTION=template)
    assert_refused(folder, words, "export", INPUT=study, VALUE="value", OUTPUT=study)
    assert_refused(folder, words, "detrend", STUDY=study, OUTPUT=study)
    assert_refused(folder, words, "fit", STUDY=study, MODEL=model, OUTPUT=model)
    assert_refused(folder, words, "orientationfromsurface", INPUT=height, OUTPUT=height)


@pytest.mark.parametrize(
    ("count", "values", "words"), [(80, [4.0] * 80, ["constant"]), (2, VALUES[:2], ["observations"])]
)
def test_data_that_cannot_be_fitted(folder, count, values, words):
    study = study_of(SITES[:count], values)
    assert_refused(folder, words, "fit", STUDY=study, MODEL=as_file(FREE), OUTPUT=folder / "old.json")
    outputs = {"PREDICTION": folder / "old.tif", "STUDY_OUTPUT": folder / "old.gpkg"}
    assert_refused(folder, words, "autokrige", **source(SITES[:count], values), **outputs)


def test_a_variogram_needs_pairs_and_variation(folder):
    report = folder / "new.html"
    assert_refused(folder, ["pairs", "CUTOFF"], "variogram", STUDY=folder / "study.gpkg", CUTOFF=0.01, REPORT=report)
    assert_refused(folder, ["constant"], "variogram", STUDY=study_of(values=[4.0] * 80), REPORT=report)


def test_duplicates_that_differ_cannot_be_fitted_without_a_nugget(folder):
    study = study_of([*SITES[:72], *SITES[:8]], DUPLICATES="keep")
    assert_refused(
        folder, ["uplicate", "nugget"], "fit", STUDY=study, MODEL=as_file(FREE[:1]), OUTPUT=folder / "old.json"
    )
