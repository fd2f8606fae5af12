"""A band for each field or group."""

import numpy as np
import pytest
from osgeo import gdal

from square import GRID, SITES, VALUES, survey
from support import TEMPORARY, Log, memory_layer, read_raster, refusal, run


def band_names(path):
    raster = gdal.Open(path)
    return [raster.GetRasterBand(band + 1).GetDescription() for band in range(raster.RasterCount)]


def by_day(days):
    """Return the parameters of a series, given each day's sites and values."""
    sites = np.vstack([own for own, _ in days.values()])
    values = [str(value) for _, own in days.values() for value in own]
    labels = [day for day, (own, _) in days.items() for _ in own]
    return {"INPUT": memory_layer(sites, v=values, day=labels), "VALUE": "v", "GROUP_FIELD": "day"} | GRID


def test_each_field_gets_the_map_of_autokrige_in_a_band_of_its_name():
    layer = memory_layer(SITES, rain=np.exp(VALUES / 2).tolist(), heat=[None] * 5 + VALUES[5:].tolist())
    common = {"INPUT": layer, "PREDICTION": TEMPORARY, "STD_ERROR": TEMPORARY} | GRID
    result = run("autokrigeseries", **common, VALUES=["rain", "heat"])
    assert band_names(result["PREDICTION"]) == band_names(result["STD_ERROR"]) == ["rain", "heat"]
    for band, field in enumerate(["rain", "heat"]):
        alone = run("autokrige", **common, VALUE=field)
        for output in ("PREDICTION", "STD_ERROR"):
            np.testing.assert_allclose(read_raster(result[output])[band], read_raster(alone[output]), rtol=1e-6)


def test_dates_come_in_time_order_a_small_group_borrows_and_a_failure_stays_alone(tmp_path):
    days = {
        "13/01/2021": (SITES, VALUES + 100),
        "2/2/2021": (SITES[:4], VALUES[:4] + 200),
        "28/12/2020": (SITES[:40], VALUES[:40]),
        "5/1/2021": (SITES[:20], ["<1"] * 20),
        "3/2/2021": (SITES[:20], [0] * 20),
        "4/2/2021": (SITES[:1], [7]),
    }
    log, report = Log(), tmp_path / "series.html"
    result = run("autokrigeseries", log, **by_day(days), PREDICTION=TEMPORARY, STD_ERROR=TEMPORARY, REPORT=report)
    names = ["28/12/2020", "5/1/2021", "13/01/2021", "2/2/2021", "3/2/2021", "4/2/2021"]
    assert (band_names(result["PREDICTION"]), result["BANDS"], result["FAILED"]) == (names, 6, 1)
    np.testing.assert_allclose(
        read_raster(result["PREDICTION"]).mean(axis=(1, 2)), [10, np.nan, 110, 210, 0, 7], atol=2
    )
    assert read_raster(result["PREDICTION"])[4] == pytest.approx(0, abs=1e-9)
    assert 0.5 * VALUES.std() < read_raster(result["STD_ERROR"])[3].mean() < 1.5 * VALUES.std()
    for text in (log.text, report.read_text(encoding="utf-8")):
        assert "pooled model" in text
        assert "are censored" in text


def test_one_group_alone_gives_its_band_of_the_series():
    inputs = by_day({"a": (SITES[:40], VALUES[:40]), "b": (SITES[40:], VALUES[40:] + 5)}) | {"PREDICTION": TEMPORARY}
    series = read_raster(run("autokrigeseries", **inputs)["PREDICTION"])
    np.testing.assert_allclose(read_raster(run("autokrige", **inputs, GROUP="b")["PREDICTION"]), series[1], rtol=1e-6)
    assert 'GROUP is "c", which is not among' in refusal("autokrige", **inputs, GROUP="c")


def test_groups_that_are_all_small_pool_their_correlation():
    days = {f"day {day}": survey(day, 108) for day in range(30)}
    few = {day: (sites[:8], values[:8]) for day, (sites, values) in days.items()}
    result = run("autokrigeseries", **by_day(few) | {"CELL_SIZE": 10}, PREDICTION=TEMPORARY, STD_ERROR=TEMPORARY)
    assert band_names(result["PREDICTION"]) == list(days)
    scores, errors, plain = [], [], []
    for (sites, values), mean, sd in zip(days.values(), *map(read_raster, (result["PREDICTION"], result["STD_ERROR"]))):
        cells = ((1000 - sites[8:, 1]) // 10).astype(int), (sites[8:, 0] // 10).astype(int)
        errors.append(mean[cells] - values[8:])
        scores.append(errors[-1] / sd[cells])
        plain.append(values[:8].mean() - values[8:])
    assert np.std(errors) < 0.97 * np.std(plain)
    assert 0.88 < np.mean(np.abs(scores) < 1.96) < 0.99


def test_a_series_needs_fields_or_groups_and_one_band_that_works():
    layer = memory_layer(SITES, v=["<1"] * 80, day=["a", "b"] * 40)
    assert "either VALUES or GROUP_FIELD" in refusal("autokrigeseries", INPUT=layer, VALUE="v", PREDICTION=TEMPORARY)
    assert "None of the 2" in refusal(
        "autokrigeseries", INPUT=layer, VALUE="v", GROUP_FIELD="day", PREDICTION=TEMPORARY
    )
