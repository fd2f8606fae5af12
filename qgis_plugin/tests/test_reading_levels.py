"""Depths, times and the globe on their way into a study."""

import json
import sqlite3

import numpy as np
import pytest

from square import SITES, VALUES, assert_refused, lines
from support import TEMPORARY, Log, attribute, column, coordinates, export, memory_layer, observations, run

HOLES = np.repeat(SITES[:10], 3, axis=0)
TOPS, BOTTOMS = [0.0, 10.0, 30.0] * 10, [10.0, 30.0, 60.0] * 10
JANUARY_2005 = 12784
"""In days since 1970."""


def profiles(**columns):
    return {"INPUT": memory_layer(HOLES, v=VALUES[:30].tolist(), **columns), "VALUE": "v"}


def stored(study, key):
    with sqlite3.connect(study) as database:
        return json.loads(database.execute("SELECT value FROM terrakrige WHERE key = ?", (key,)).fetchone()[0])


def test_only_samples_at_one_place_and_level_are_merged():
    source = profiles(top=[*TOPS[:29], 10.0], bottom=[*BOTTOMS[:29], 30.0])
    found = run("export", **source, Z_FIELD="top", Z_END_FIELD="bottom", Z_IS_DEPTH=True, OUTPUT=TEMPORARY)
    study = observations(found["OUTPUT"])
    assert (found["OBSERVATIONS"], found["MERGED"], stored(found["OUTPUT"], "format")) == (29, 1, 3)
    assert (attribute(study, "depth")[:3], attribute(study, "length")[:3]) == ([5, 20, 45], [10, 20, 30])
    assert column(study, "value")[-1] == pytest.approx(VALUES[28:30].mean())


def test_heights_come_from_the_geometry_and_rows_without_one_are_named():
    shapes = [f"POINT Z ({x} {y} {z})" for (x, y), z in zip(HOLES, TOPS)]
    layer, log = memory_layer(shapes, kind="PointZ", v=VALUES[:30].tolist(), z=[None, *TOPS[1:]]), Log()
    assert attribute(observations(export(INPUT=layer, VALUE="v", Z_FROM_GEOMETRY=True)), "z") == TOPS
    run("export", log, INPUT=layer, VALUE="v", Z_FIELD="z", OUTPUT=TEMPORARY)
    assert 'Skipped 1 with no number in "z": feature 1.' in log.warnings


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (["2005-01-01", "2005-01-02T12:00", "2005-01-14 08:00:00+02:00"], [0, 1.5, 13.25]),
        (["1/1/2005", "2/1/2005", "14/1/2005"], [0, 1, 13]),
        (["1/1/05", "1/2/05", "1/14/05 6:00 PM"], [0, 1, 13.75]),
        (["1 Jan 2005", "January 2nd, 2005", "14.01.2005"], [0, 1, 13]),
        ([20050101, 20050102, 20050114], [0, 1, 13]),
        ([2005, 2006, 2007], np.array([2005, 2006, 2007]) - JANUARY_2005),
    ],
)
def test_times_as_people_write_them(dates, days):
    log = Log()
    study = run("export", log, **profiles(when=dates * 10), TIME_FIELD="when", OUTPUT=TEMPORARY)["OUTPUT"]
    np.testing.assert_allclose(column(observations(study), "time")[:3] - JANUARY_2005, days, rtol=0, atol=1e-9)
    assert log.warnings == []


def test_day_numbers_in_a_column_of_dates_get_a_warning():
    log = Log()
    run("export", log, **profiles(Date=[38353, 38354, 38366] * 10), TIME_FIELD="Date", OUTPUT=TEMPORARY)
    assert ['"Date" is read as plain numbers' in text for text in log.warnings] == [True]


def test_dates_that_could_be_read_either_way_get_a_message_that_the_order_settles():
    source = profiles(when=["1/1/2005", "1/2/2005", "1/3/2005"] * 10) | {"TIME_FIELD": "when", "OUTPUT": TEMPORARY}
    for order, days, count in (("auto", [0, 31, 59], 1), ("month_first", [0, 1, 2], 0)):
        log = Log()
        study = run("export", log, **source, DATE_ORDER=order)["OUTPUT"]
        assert (column(observations(study), "time")[:3] - JANUARY_2005).tolist() == days
        assert sum('"1/2/2005" is 2005-02-01' in text and "DATE_ORDER" in text for text in log.warnings) == count


@pytest.mark.parametrize(
    ("columns", "hint"),
    [
        ({"depth_cm": TOPS}, 'give "depth_cm" as Z_FIELD, with Z_IS_DEPTH'),
        ({"Date": ["2005-01-01", "2005-01-02", "2005-01-03"] * 10}, 'give "Date" as TIME_FIELD'),
        ({"Date": ["2005-01-01"] * 30}, None),
    ],
)
def test_a_column_that_tells_repeated_places_apart_is_pointed_out(columns, hint):
    log = Log()
    run("export", log, **profiles(**columns), OUTPUT=TEMPORARY)
    hints = [text for text in log.warnings if "share their place" in text]
    assert [hint in text for text in hints] == [True] * (hint is not None)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"Z_END_FIELD": "top"}, ["Z_END_FIELD", "Z_FIELD"]),
        ({"Z_FROM_GEOMETRY": True}, ["no Z", "Z_FIELD"]),
        ({"Z_FROM_GEOMETRY": True, "Z_FIELD": "top"}, ["both"]),
        ({"TIME_FIELD": "note"}, ["TIME_FIELD"]),
        ({"SPACE": "sphere", "TARGET_CRS": "EPSG:32631"}, ["SPACE", "TARGET_CRS"]),
        ({"SPACE": "sphere", "FAULTS": lambda: lines([(0, 0), (9, 9)])}, ["FAULTS", "sphere"]),
        (
            {"Z_FIELD": "top", "SECONDARY_INPUT": lambda: memory_layer(SITES, w=VALUES), "SECONDARY_VALUE": "w"},
            ['"top"', "SECONDARY_INPUT"],
        ),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, settings, words):
    settings = {name: value() if callable(value) else value for name, value in settings.items()}
    source = profiles(top=TOPS, note=["dry"] * 30)
    assert_refused(tmp_path, words, "export", **source, **settings, OUTPUT=tmp_path / "study.gpkg")


def test_the_sphere_is_chosen_only_where_no_plane_suits_and_keeps_the_samples_together():
    def study(places, **settings):
        return export(INPUT=memory_layer(places, "EPSG:4326", v=VALUES.tolist()), VALUE="v", **settings)

    pacific = np.column_stack([(170 + SITES[:, 0] / 50 + 180) % 360 - 180, SITES[:, 1] / 50])
    assert stored(study(pacific), "format") == 1
    assert stored(study((SITES - 500) / (3, 7)), "study")["dimensions"]["space"]["is_sphere"]
    longitudes = coordinates(observations(study(pacific, SPACE="sphere")))[:, 0]
    np.testing.assert_allclose(longitudes, 170 + SITES[:, 0] / 50)
