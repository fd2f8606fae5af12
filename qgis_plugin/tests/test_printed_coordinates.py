"""Coordinates as they are printed, those that cannot be what their CRS says, and tables as targets."""

import numpy as np
import pytest

import table_formats
from square import MODEL, SITES, VALUES, as_file, expected, simulated, study_of
from support import TEMPORARY, Log, assert_agrees, column, coordinates, export, observations, refusal, run, vector

SECONDS = (SITES * 7).astype(int) + np.array([3, 40]) * 3600
DEGREES = SECONDS / [-3600, 3600]
UTM = SITES * 9 + [737_000, 7_225_000]


def read(folder, points, crs, names=("x", "y"), **settings):
    """Return the sites that Export makes of a table, and its warnings."""
    rows, log = [[*names, "v"], *([*point, value] for point, value in zip(points, VALUES))], Log()
    table_formats.delimited(folder / "table.csv", rows)
    fields = {"X_FIELD": names[0], "Y_FIELD": names[1], "VALUE": "v", "SOURCE_CRS": crs}
    study = export(feedback=log, INPUT=folder / "table.csv", **fields, **settings)
    return coordinates(observations(study)), "\n".join(log.warnings)


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [
        ("{:02}{:02}{:02}W", "{:02}{:02}{:02}N"),
        ("W{:03}{:02}{:02}.0", "N{:02}{:02}{:02}.0"),
        ("{:03}-{:02}-{:02}W", "{}-{:02}-{:02}N"),
        ("{}°{}'{}\" O", "{}°{}'{}\" N"),
    ],
)
def test_angles_as_agencies_print_them(tmp_path, longitude, latitude):
    def parts(seconds):
        return seconds // 3600, seconds // 60 % 60, seconds % 60

    printed = [(longitude.format(*parts(x)), latitude.format(*parts(y))) for x, y in SECONDS]
    found, said = read(tmp_path, printed, "EPSG:4326")
    assert_agrees(found, read(tmp_path, DEGREES, "EPSG:4326")[0])
    assert ("read as west" in said) if "O" in longitude else said == ""


@pytest.mark.parametrize("forms", [("{:.0f} m E", "{:.0f} m S"), ("{:.0f}E", "{:.0f}N"), ("E {:.1f}", "N {:.1f}")])
def test_metres_with_their_letters(tmp_path, forms):
    found, said = read(tmp_path, [map(str.format, forms, point) for point in UTM.round()], "EPSG:31982")
    assert (found.tolist(), said) == (UTM.round().tolist(), "")


@pytest.mark.parametrize(
    ("points", "crs", "names", "words"),
    [
        (DEGREES, "EPSG:25830", "xy", "look like degrees"),
        (DEGREES.round(2), "EPSG:25830", ("lon", "lat"), "look like degrees"),
        (DEGREES[:, ::-1], "EPSG:4326", ("Latitude", "Longitude"), "swap them"),
        (UTM[:, ::-1], "EPSG:31982", "xy", "if x and y were swapped"),
        (DEGREES[:, ::-1], "EPSG:4258", "xy", "if x and y were swapped"),
        (abs(DEGREES - [70, 0]), "EPSG:4267", "xy", "if x had the other sign"),
        (np.vstack([UTM[:70], UTM[70:, ::-1]]), "EPSG:31982", "xy", "lines 72, 73"),
        (SECONDS // 3600 + SECONDS // 60 % 60 / 100, "EPSG:4326", "xy", "degrees and minutes"),
    ],
)
def test_coordinates_that_cannot_be_what_their_crs_says_are_named(tmp_path, points, crs, names, words):
    assert words in read(tmp_path, points, crs, names)[1]


@pytest.mark.parametrize(
    ("points", "crs"),
    [
        (DEGREES, "EPSG:4258"),
        (DEGREES + np.array([4, -41]), "EPSG:4326"),
        ((DEGREES + np.array([4.4, 0])) % [360, 90] - [180, 0], "EPSG:4326"),
        (SITES / 3000 + [9.1, 50.2], "EPSG:4326"),
        (SITES / 13, "EPSG:32633"),
    ],
    ids=["plain", "across the zeros", "across the date line", "within half a degree", "a plot's own grid"],
)
def test_sound_coordinates_draw_no_warning(tmp_path, points, crs):
    assert read(tmp_path, points, crs)[1] == ""


def test_several_lost_minus_signs_are_named_and_can_be_skipped(tmp_path):
    points = DEGREES - [90, 0]
    points[:9, 0] *= -1
    assert len(read(tmp_path, points, "EPSG:4326", SUSPECT="skip")[0]) == 71
    given = {"INPUT": tmp_path / "table.csv", "VALUE": "v", "SOURCE_CRS": "EPSG:4326", "OUTPUT": TEMPORARY}
    assert "lines 2, 3, 4, 5, 6, 7, 8, 9, 10," in refusal("export", **given)


@pytest.mark.parametrize(
    ("name", "header", "fields"),
    [
        ("commas.csv", ["id", "x", "y"], {}),
        ("semicolons.csv", ["id", "Easting", "Northing"], {}),
        ("book.xlsx", ["id", "a", "b"], {"X_FIELD": "a", "Y_FIELD": "b"}),
    ],
)
def test_a_table_will_do_for_targets(tmp_path, name, header, fields):
    targets, study = SITES[:5] + 3.5, study_of()
    rows = [header, *([f"T{row}", *point] for row, point in enumerate(targets.tolist())), ["none", None, 1.0]]
    table_formats.WRITERS[name](tmp_path / name, rows)
    given = {"STUDY": study, "MODEL": as_file(MODEL), "TARGETS": tmp_path / name, "OUTPUT": TEMPORARY}
    result = vector(run("krigepoints", **given, **fields)["OUTPUT"])
    assert_agrees(column(result, "prediction"), [*expected(targets=targets)[0], np.nan])
    assert_agrees([[*each.geometry().asPoint()] for each in result.getFeatures() if each.hasGeometry()], targets)
    assert result.crs().authid() == "EPSG:28992"
    assert_agrees(
        simulated(study, MODEL, 2, tmp_path / name, **fields)[:, :5].astype(float), simulated(study, MODEL, 2, targets)
    )


def test_a_table_of_targets_is_in_the_samples_crs_unless_it_says_otherwise(tmp_path):
    given = {"MODEL": as_file(MODEL), "TARGETS": tmp_path / "t.csv", "OUTPUT": TEMPORARY}
    study = study_of(DEGREES, crs="EPSG:4326", TARGET_CRS="EPSG:25830")
    in_metres = coordinates(observations(study))[:3]
    for points, settings in ((DEGREES[:3], {}), (in_metres, {"SOURCE_CRS": "EPSG:25830"})):
        table_formats.delimited(tmp_path / "t.csv", [["x", "y"], *points.tolist()])
        assert_agrees(column(run("krigepoints", STUDY=study, **given, **settings)["OUTPUT"], "prediction"), VALUES[:3])
    assert "SOURCE_CRS" in refusal("krigepoints", STUDY=study, **given)
