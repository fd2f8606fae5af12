"""Long tables as a series: dates gathered into bands, and bands that rest on a strip of the site."""

import datetime

import numpy as np
import pytest

import table_formats
from square import CELLS, GRID, SITES, VALUES, survey
from support import TEMPORARY, Log, memory_layer, read_raster, refusal, run
from test_series import band_names

WELLS = SITES[:28]


def head(sites, rise):
    return 50 + rise - sites[:, 0] / 150 + 0.3 * np.sin(sites[:, 1] / 200)


def levels():
    """Return two rounds, each of which crossed the site from west to east in four days."""
    days = [f"2020-{month}-{16 + int(x // 250)}" for month in ("03", "09") for x, _ in WELLS]
    layer = memory_layer([*WELLS, *WELLS], level=np.r_[head(WELLS, 0), head(WELLS, 0.3)], day=days)
    return {"INPUT": layer, "VALUE": "level", "GROUP_FIELD": "day", "PREDICTION": TEMPORARY} | GRID


@pytest.mark.parametrize(
    ("by", "names"),
    [
        ("round", ["2020-03-16 to 2020-03-19", "2020-09-16 to 2020-09-19"]),
        ("month", ["2020-03", "2020-09"]),
        ("quarter", ["2020-Q1", "2020-Q3"]),
    ],
)
def test_days_are_gathered(by, names):
    log = Log()
    result = run("autokrigeseries", log, **levels(), GROUP_BY=by)
    assert (band_names(result["PREDICTION"]), result["OBSERVATIONS"]) == (names, 56)
    assert "of the site" not in log.text
    errors = read_raster(result["PREDICTION"]).reshape(2, -1) - [head(CELLS, 0), head(CELLS, 0.3)]
    assert np.sqrt(np.mean(errors**2)) < 0.15


def test_a_band_on_one_strip_says_so_and_its_intervals_hold():
    log = Log()
    result = run("autokrigeseries", log, **levels(), STD_ERROR=TEMPORARY)
    assert sum("of the site" in warning and "GROUP_BY" in warning for warning in log.warnings) == 8
    mean, sd = (read_raster(result[name]).reshape(8, -1) for name in ("PREDICTION", "STD_ERROR"))
    truth = np.repeat([head(CELLS, 0), head(CELLS, 0.3)], 4, axis=0)
    assert np.mean(abs(mean - truth) < 1.96 * sd) > 0.9
    assert np.mean(sd) < head(CELLS, 0).std()


def test_a_time_for_each_sample_needs_gathering():
    times = [f"2020-03-0{4 + row // 14} {8 + row % 14}:15" for row in range(28)]
    given = levels() | {"INPUT": memory_layer(WELLS, level=head(WELLS, 0), day=times)}
    message = refusal("autokrigeseries", **given)
    assert "only one sample" in message
    assert "GROUP_BY" in message
    assert band_names(run("autokrigeseries", **given, GROUP_BY="day")["PREDICTION"]) == ["2020-03-04", "2020-03-05"]
    assert "needs dates" in refusal("autokrigeseries", **given | {"GROUP_FIELD": "level"}, GROUP_BY="day")


def test_a_date_that_is_typed_is_the_same_day_as_a_date_cell(tmp_path):
    days = [datetime.date(2021, 3, 4), "03/04/2021", datetime.date(2020, 11, 2), "2 Nov 2020"]
    rows = [[*site, value, days[row % 4]] for row, (site, value) in enumerate(zip(SITES.tolist(), VALUES.tolist()))]
    table_formats.xlsx(tmp_path / "book.xlsx", [["x", "y", "level", "day"], *rows])
    result = run("autokrigeseries", **levels() | {"INPUT": tmp_path / "book.xlsx"}, SOURCE_CRS="EPSG:28992")
    assert (band_names(result["PREDICTION"]), result["OBSERVATIONS"]) == (["2020-11-02", "2021-03-04"], 80)


def test_a_second_layer_is_split_by_the_group_field_or_said_not_to_be():
    sites, values = (np.concatenate(each) for each in zip(survey(1, 60), survey(2, 60)))
    days, is_main = np.repeat(["2021-01-01", "2021-02-01"], 60), np.arange(120) % 60 < 16
    main = memory_layer(sites[is_main], level=values[is_main], day=days[is_main].tolist())
    both = memory_layer(
        sites, level=[v if own else None for v, own in zip(values.tolist(), is_main)], s=2 * values, day=days.tolist()
    )
    second, log = {"SECONDARY_VALUE": "s", "INPUT": main}, Log()
    one = run("autokrigeseries", **levels() | {"INPUT": both}, SECONDARY=["s"])
    two = run("autokrigeseries", **levels() | second, SECONDARY_INPUT=both)
    np.testing.assert_allclose(read_raster(two["PREDICTION"]), read_raster(one["PREDICTION"]))
    run("autokrigeseries", log, **levels() | second, SECONDARY_INPUT=memory_layer(sites[:20], s=values[:20]))
    assert "count for every band" in log.text
