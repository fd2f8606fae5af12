"""Maps of classes, on invented ground whose true classes and probabilities are known."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from scipy import special, stats

import layer_files
from driving import press, settle, tree
from square import assert_refused, box, raster, zones
from support import TEMPORARY, Log, memory_layer, read_raster, run

SIDE = 20
CELLS = layer_files.cell_centres(0, 1000, 1000 / SIDE, SIDE, SIDE).reshape(-1, 2)
GRID = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 1000 / SIDE}
SITES = np.random.default_rng(4).uniform(0, 1000, (120, 2)).round(1)
NAMES = np.array(["Clay", "Gravel", "Sand"])


def patches(sites):
    return np.where(np.hypot(*(sites - (700, 650)).T) < 230, 1, np.where(sites[:, 0] + sites[:, 1] < 800, 0, 2))


def samples(names, sites=SITES, **others):
    return {
        "INPUT": memory_layer(sites, name="samples", rock=list(np.asarray(names, dtype=object)), **others),
        "VALUE": "rock",
    }


def mapped(log=None, **parameters):
    """Return the results, with a row of cells for each band in place of each raster, and the classes' names."""
    result = run("classify", log, **GRID | {"CLASS": TEMPORARY, "REPORT": None} | parameters)
    dataset = gdal.Open(result["PROBABILITIES"])
    names = [dataset.GetRasterBand(band + 1).GetDescription() for band in range(dataset.RasterCount)]
    rasters = {
        name: read_raster(result[name]).reshape(-1, SIDE * SIDE) for name in ("CLASS", "PROBABILITIES", "ENTROPY")
    }
    return result | rasters | {"names": names}


def right(result, truth):
    return np.mean(result["CLASS"][0] == truth + 1)


def test_the_three_rasters_agree_with_each_other_and_with_the_ground():
    result = mapped(**samples(NAMES[patches(SITES)].tolist()))
    probabilities = result["PROBABILITIES"]
    assert result["names"] == NAMES.tolist()
    assert 0 <= probabilities.min() < probabilities.max() <= 1
    np.testing.assert_allclose(probabilities.sum(axis=0), 1, atol=1e-12)
    np.testing.assert_array_equal(result["CLASS"][0], probabilities.argmax(axis=0) + 1)
    np.testing.assert_allclose(result["ENTROPY"][0], stats.entropy(probabilities), atol=1e-12)
    assert right(result, patches(CELLS)) > 0.9
    backwards = mapped(**samples(NAMES[patches(SITES)].tolist()[::-1], SITES[::-1]), THREADS=1)
    np.testing.assert_array_equal(backwards["PROBABILITIES"], probabilities)


def test_probabilities_come_near_the_true_ones_and_the_scores_are_honest(tmp_path):
    def truth(sites):
        return special.softmax(
            2 * np.array([np.sin(sites[:, 0] / 170), np.cos(sites[:, 1] / 140), 0 * sites[:, 0]]), axis=0
        )

    random = np.random.default_rng(1)
    sites = random.uniform(0, 1000, (400, 2))
    found = (random.uniform(size=len(sites)) > truth(sites).cumsum(axis=0)).sum(axis=0)
    result = mapped(**samples(NAMES[found].tolist(), sites), REPORT=tmp_path / "report.html")
    errors = result["PROBABILITIES"] - truth(CELLS)
    assert np.sqrt(np.mean(errors**2)) < 0.1
    expected = np.mean(np.sum(errors**2 + truth(CELLS) * (1 - truth(CELLS)), axis=0))
    assert result["BRIER"] == pytest.approx(expected, abs=0.05)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    matrix = np.array(re.findall(r'<td style="[^"]*">(\d+)</td>', page), dtype=int).reshape(3, 3)
    np.testing.assert_array_equal(matrix.sum(axis=1), np.bincount(found))
    assert result["ACCURACY"] == pytest.approx(matrix.trace() / len(sites))
    assert "Reliability" in page


def test_classes_without_a_pattern_get_their_proportions():
    found = np.random.default_rng(2).choice(3, len(SITES), p=[0.6, 0.3, 0.1])
    result = mapped(**samples(NAMES[found].tolist()))
    shares = np.bincount(found) / len(found)
    assert np.abs(result["PROBABILITIES"] - shares[:, None]).mean() < 0.04
    assert result["BRIER"] > 0.97 * (1 - shares @ shares)


def test_a_covariable_places_what_the_samples_are_too_sparse_for():
    def height(x, y):
        return np.sin(x / 45) * np.cos(y / 55)

    def belts(sites):
        return np.digitize(height(*sites.T), [-0.25, 0.25])

    given = samples(NAMES[belts(SITES)].tolist())
    alone, helped = (
        right(mapped(**given, COVARIABLES=own), belts(CELLS)) for own in (None, [raster("height", height)])
    )
    assert alone < 0.7 < 0.85 < helped


def test_a_class_changes_at_the_edge_of_a_zone():
    def strips(sites):
        return np.where(abs(sites[:, 0] - 500) < 50, 1, 0)

    shapes = zones(west=box(0, 0, 450, 1000), dyke=box(450, 0, 550, 1000), east=box(550, 0, 1000, 1000))
    assert right(mapped(**samples(NAMES[strips(SITES)].tolist()), **shapes), strips(CELLS)) == 1


def test_ugly_names_are_merged_or_named():
    names, log = NAMES[patches(SITES)].tolist(), Log()
    clay = np.flatnonzero(patches(SITES) == 0)
    for row, spelt in zip(clay, ["CLAY", "clay ", "\xa0Clay", "", "N/A", "Peat", "Gravell", "<b>Till</b>"]):
        names[row] = spelt
    sites = np.vstack([SITES, SITES[clay[-2:]]])
    result = mapped(log, **samples([*names, "Clay", "Sand"], sites), REPORT=TEMPORARY)
    assert result["names"] == ["<b>Till</b>", "Clay", "Gravel", "Gravell", "Peat", "Sand"]
    assert (result["SKIPPED"], result["MERGED"]) == (2, 1)
    for words in (
        '"CLAY" = "Clay" = "clay"',
        '"Gravell" for "Gravel"',
        '"Peat" (1)',
        "2 with no class",
        "different classes",
    ):
        assert words in log.text
    np.testing.assert_allclose(result["PROBABILITIES"].sum(axis=0), 1)
    assert "<b>Till" not in Path(result["REPORT"]).read_text(encoding="utf-8")
    assert mapped(**samples(["Qa", "QA", "Qa", "QA"], SITES[:4]), MATCH_CASE=True)["names"] == ["QA", "Qa"]


def test_codes_stay_the_raster_s_values():
    codes = np.array([100, 9, 20])
    written = [f"{code}.0" if row % 2 else str(code) for row, code in enumerate(codes[patches(SITES)])]
    result = mapped(**samples(["-1", *written[1:]]), NODATA=-1)
    assert result["names"] == ["9", "20", "100"]
    assert np.mean(result["CLASS"][0] == codes[patches(CELLS)]) > 0.9


def test_one_class_is_sure_everywhere_and_the_log_says_why():
    log = Log()
    result = mapped(log, **samples(["Sand"] * 10, SITES[:10]), REPORT=TEMPORARY)
    assert [np.unique(result[name]).tolist() for name in ("CLASS", "PROBABILITIES", "ENTROPY")] == [[1], [1], [0]]
    assert 'Every sample is of the class "Sand"' in log.text


def test_amounts_and_empty_fields_are_refused(tmp_path):
    output = {"CLASS": tmp_path / "classes.tif"}
    assert_refused(tmp_path, ["classes", "VALUE"], "classify", **samples(SITES[:, 0].tolist()), **output)
    assert_refused(tmp_path, ["none has a class"], "classify", **samples([""] * 5, SITES[:5]), **output)


@pytest.mark.parametrize(("field", "slices"), [("Z_FIELD", "LEVELS"), ("TIME_FIELD", "TIMES")])
def test_classes_change_with_depth_and_in_time(field, slices):
    def beds(sites, levels):
        return (levels > 3 + sites[:, 0] / 200).astype(int)

    sites, levels = np.repeat(SITES[:14], 11, axis=0), np.tile(np.arange(11.0), 14)
    given = samples(NAMES[beds(sites, levels)].tolist(), sites, level=levels.tolist())
    result = mapped(**given, **{field: "level", slices: "1,5.5,10"}, REPORT=TEMPORARY)
    truth = np.array([beds(CELLS, level) for level in (1, 5.5, 10)])
    assert np.mean(result["CLASS"] == truth + 1) > 0.9
    np.testing.assert_allclose(result["PROBABILITIES"].reshape(2, 3, -1).sum(axis=0), 1)
    assert "whole boreholes or stations" in Path(result["REPORT"]).read_text(encoding="utf-8")


def test_a_class_reaches_across_the_date_line():
    def caps(places):
        longitude, latitude = np.radians(places.T)
        return (np.cos(latitude) * np.cos(longitude) < -0.5).astype(int)

    random = np.random.default_rng(3)
    places = np.column_stack([random.uniform(-180, 170, 120), np.degrees(np.arcsin(random.uniform(-1, 1, 120)))])
    layer = memory_layer(places, "EPSG:4326", rock=NAMES[caps(places)].tolist())
    grid = {"EXTENT": "-180,180,-90,90 [EPSG:4326]", "CELL_SIZE": 10}
    found = read_raster(run("classify", INPUT=layer, VALUE="rock", SPACE="sphere", **grid, CLASS=TEMPORARY)["CLASS"])
    assert np.mean(found.ravel() == 1 + caps(layer_files.cell_centres(-180, 90, 10, 36, 18).reshape(-1, 2))) > 0.93
    assert (found[7:11, -1] == 2).all()


def test_the_wizard_loads_the_classes_with_a_legend(project, open_wizard):
    project.addMapLayer(samples(NAMES[patches(SITES)].tolist())["INPUT"])
    wizard = open_wizard()
    wizard.pages.setCurrentWidget(wizard.classes)
    settle(wizard)
    wizard.classes.form.controls["CELL_SIZE"].set_entry(50)
    press(wizard, wizard.make)
    layers = ["rock samples", "rock class", "rock entropy", *(f"Probability of {name}" for name in NAMES)]
    assert tree(project) == {"rock: Map of classes": layers}
    dots, classes = (project.mapLayersByName(name)[0].renderer() for name in layers[:2])
    legend = [(each.value, each.label, each.color.name()) for each in classes.classes()]
    assert [entry[:2] for entry in legend] == list(enumerate(NAMES, 1))
    assert [(each.value(), each.label(), each.symbol().color().name()) for each in dots.categories()] == legend
    wizard.classes.restore(wizard.classes.state())
    assert wizard.classes.form.entries()["VALUE"] == "rock"
