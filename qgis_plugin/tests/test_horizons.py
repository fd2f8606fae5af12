"""Stacked horizons, on invented layers whose true surfaces are known."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

import layer_files
from driving import press, settle, tree
from square import assert_refused, lines, raster
from support import TEMPORARY, Log, attribute, memory_layer, read_raster, run
from test_dips import dips, gradient

SIDE = 25
CELLS = layer_files.cell_centres(0, 1000, 1000 / SIDE, SIDE, SIDE).reshape(-1, 2)
GRID = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 1000 / SIDE}
WELLS = np.random.default_rng(5).choice(len(CELLS), 50, replace=False)
"""They stand on the centres of these cells."""
NAMES = ["top", "mid", "base"]


def structure(sites):
    return 200 + 40 * np.sin(sites[:, 0] / 140) * np.cos(sites[:, 1] / 170)


def layers(sites):
    """Return a row for each horizon. The upper unit pinches out in the east."""
    upper, lower = np.maximum(0, 20 - sites[:, 0] / 35), 12 + 3 * np.sin(sites[:, 1] / 300)
    return structure(sites) + np.array([upper, 0 * upper, -lower])


TRUTH = layers(CELLS)


def wide(picks, wells=WELLS, **others):
    """Return the parameters for a field per horizon, in which NaN is no pick."""
    columns = {name: [None if np.isnan(z) else z for z in own.tolist()] for name, own in zip(NAMES, picks)}
    return {"INPUT": memory_layer(CELLS[wells], **columns, **others), "VALUES": NAMES[: len(picks)]}


def long(rows):
    """Return the parameters for rows of a place, a well, a horizon and a value."""
    places, wells, names, values = zip(*rows)
    layer = memory_layer(places, name="picks", well=wells, surface=names, z=[*map(float, values)])
    return {"INPUT": layer, "VALUE": "z", "GROUP_FIELD": "surface", "NAME_FIELD": "well"}


def rows_of(picks=TRUTH[:, WELLS], drift=0):
    return [
        (CELLS[cell] + drift * horizon, f"W{well}", NAMES[horizon], picks[horizon, well])
        for well, cell in enumerate(WELLS)
        for horizon in (2, 0, 1)
    ]


def mapped(log=None, **parameters):
    """Return a row of cells for each band of the surfaces, the thicknesses and the variances."""
    outputs = ("PREDICTION", "THICKNESS", "VARIANCE")
    result = run("horizons", log, **GRID | dict.fromkeys(outputs, TEMPORARY) | {"REPORT": None} | parameters)
    return [read_raster(result[name]).reshape(-1, SIDE * SIDE) for name in outputs]


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def only(horizon, count):
    """Return the picks, with one horizon in the first few wells alone."""
    picks = TRUTH[:, WELLS]
    picks[horizon, count:] = np.nan
    return picks


@pytest.fixture(scope="module")
def stack():
    return mapped(**wide(TRUTH[:, WELLS]))


def test_surfaces_tie_never_cross_and_pinch_out(stack):
    surfaces, thicknesses, variances = stack
    np.testing.assert_allclose(surfaces[:, WELLS], TRUTH[:, WELLS], atol=1e-4)
    np.testing.assert_allclose(thicknesses, -np.diff(surfaces, axis=0), atol=1e-9)
    assert thicknesses.min() == 0
    assert np.mean((thicknesses[0] == 0) == (TRUTH[0] == TRUTH[1])) > 0.95
    assert rmse(thicknesses + np.diff(TRUTH, axis=0)) < 0.5
    assert variances[1:, WELLS].max() < 1e-4
    # The errors of one smooth surface go together, so their coverage varies much.
    assert np.mean((surfaces - TRUTH) ** 2 <= 1.96**2 * variances + 1e-8) > 0.8


@pytest.mark.parametrize("horizon", [0, 2])
def test_a_horizon_with_few_picks_follows_those_with_many(horizon):
    picks = only(horizon, 10)
    surfaces, *_ = mapped(**wide(picks))
    alone, *_ = mapped(**wide(picks[[horizon], :10], WELLS[:10]))
    assert rmse(surfaces[horizon] - TRUTH[horizon]) < 0.3 * rmse(alone[0] - TRUTH[horizon])
    np.testing.assert_allclose(surfaces[horizon, WELLS[:10]], picks[horizon, :10], atol=0.01)


def test_wells_that_have_only_a_lower_horizon_inform_the_one_above():
    picks, is_north = TRUTH[1:, WELLS], CELLS[WELLS, 1] > 750
    picks[0, is_north], picks[1, CELLS[WELLS, 1] < 400] = np.nan, np.nan
    surfaces, _, variances = mapped(**wide(picks))
    np.testing.assert_allclose(surfaces[0, WELLS[is_north]], TRUTH[1, WELLS[is_north]], atol=4)
    np.testing.assert_allclose(surfaces[1, WELLS[is_north]], TRUTH[2, WELLS[is_north]], atol=1e-4)
    assert variances[1, WELLS[is_north]].max() < 1e-4 < variances[0, WELLS[is_north]].min()


def test_rows_in_any_order_and_depths_give_the_same_stack(stack):
    surfaces, thicknesses, _ = stack
    log = Log()
    depths, same, _ = mapped(log, **long(rows_of(-TRUTH[:, WELLS])[::-1]), Z_IS_DEPTH=True)
    np.testing.assert_allclose([*-depths, *same], [*surfaces, *thicknesses], atol=1e-6)
    assert 'the horizons are "top", "mid", "base"' in log.text
    shuffled, *_ = mapped(log, **wide(TRUTH[:, WELLS]) | {"VALUES": ["mid", "base", "top"]})
    np.testing.assert_allclose(shuffled, surfaces, atol=1e-6)
    assert "another order" in log.warnings[-1]


def test_deviated_wells_tie_where_each_pick_is():
    rows = [(place, well, name, layers(place[None])[NAMES.index(name), 0]) for place, well, name, _ in rows_of(drift=4)]
    shifted = {"EXTENT": "8,1008,8,1008"}
    surfaces, thicknesses, _ = mapped(**long(rows), **shifted)
    np.testing.assert_allclose(surfaces[2, WELLS], layers(CELLS[WELLS] + 8)[2], atol=1e-4)
    assert rmse(thicknesses + np.diff(layers(CELLS + 8), axis=0)) < 1


def test_ugly_picks_are_named_and_the_others_still_tie():
    rows = rows_of()
    place, well, _, value = rows[0]
    rows[0] = (place, well, "base", value + 60)
    rows[4] = (*rows[4][:3], -999.25)
    rows[8] = (*rows[8][:2], " MID", rows[8][3])
    rows += [(*rows[9][:3], rows[9][3] + 1), (*rows[9][:3], rows[9][3] - 1), (*rows[12][:2], "", 5.0)]
    log = Log()
    surfaces, *_ = mapped(log, **long(rows))
    for words in (
        '1 pick(s) are out of order, and are left out: "base" at',
        'in W0 (feature 1) lies above "mid"',
        "-999.25, which marks no data in well logs: W1 (feature 5)",
        '"MID" = "mid"',
        '"base" in [W3 (feature 10), W3 (feature 151), W3 (feature 152)], 2 apart',
        "without the name of a horizon: W4 (feature 153)",
    ):
        assert words in log.text
    np.testing.assert_allclose(surfaces[:, WELLS[2:]], TRUTH[:, WELLS[2:]], atol=1e-4)
    assert surfaces[2, WELLS[0]] == pytest.approx(TRUTH[2, WELLS[0]], abs=1)


def with_a_trough():
    """Return the two lower horizons, of which no well in a trough reaches the base, and where the wells end."""
    picks, is_short = TRUTH[1:, WELLS], abs(CELLS[WELLS, 0] - 500) < 110
    bottoms = picks[1] - np.where(is_short, 15, 2)
    picks[1, is_short] = np.nan
    return picks, bottoms, is_short


def test_a_well_that_ends_above_a_horizon_says_that_it_is_deeper():
    picks, bottoms, is_short = with_a_trough()
    given = wide(picks, end=bottoms.tolist())
    unaware, aware = (mapped(**given, BOTTOM_FIELD=field)[0][1, WELLS] for field in (None, "end"))
    assert (unaware > bottoms)[is_short].all()
    assert (aware < bottoms + 0.05)[is_short].all()
    np.testing.assert_allclose(aware[~is_short], picks[1, ~is_short], atol=1e-4)
    texts = [f"<{end!r}" if np.isnan(base) else repr(base) for base, end in zip(picks[1].tolist(), bottoms.tolist())]
    written = wide(picks[:1], deeper=texts) | {"VALUES": ["top", "deeper"]}
    np.testing.assert_allclose(mapped(**written)[0][1, WELLS], aware, atol=1e-6)


def test_a_well_that_passed_through_an_unpicked_horizon_is_not_believed():
    picks, log = TRUTH[:, WELLS], Log()
    picks[1, 30:], picks[2, :4] = np.nan, np.nan
    surfaces, *_ = mapped(log, **wide(picks, end=[-500.0] * len(WELLS)), BOTTOM_FIELD="end")
    np.testing.assert_allclose(surfaces[2, WELLS[:4]], TRUTH[2, WELLS[:4]], atol=1)
    assert "4 time(s) a well ends far below" in log.text


def test_the_ground_cuts_the_horizons_and_depths_can_be_below_it():
    def ground(x, y):
        return 190 + y / 8

    below, surface = ground(*CELLS.T) - TRUTH, raster("dem", ground)
    picks = np.where(below < 0, np.nan, TRUTH)[:, WELLS]
    surfaces, thicknesses, _ = mapped(**wide(picks), SURFACE=surface)
    assert (surfaces <= ground(*CELLS.T) + 1e-9).all()
    assert np.mean(np.isclose(surfaces[0], ground(*CELLS.T)) == (below[0] < 0)) > 0.95 > np.mean(below[0] >= 0)
    assert thicknesses.min() == 0
    depths, *_ = mapped(**wide(ground(*CELLS[WELLS].T) - picks), SURFACE=surface, Z_IS_DEPTH=True)
    np.testing.assert_allclose(depths, ground(*CELLS.T) - surfaces, atol=0.01)
    below_zero, *_ = mapped(**wide(-picks), SURFACE=surface, Z_IS_DEPTH=True, DEPTH_FROM="zero")
    np.testing.assert_allclose(below_zero, -surfaces, atol=1e-6)


def test_dips_steer_every_horizon():
    places = np.random.default_rng(2).uniform(0, 1000, (40, 2))
    given = wide(TRUTH[1:, WELLS[:9]], WELLS[:9])
    alone, steered = (mapped(**given, **own)[0] for own in ({}, dips(places, gradient(structure, places))))
    assert rmse(steered - TRUTH[1:]) < 0.5 * rmse(alone - TRUTH[1:])
    np.testing.assert_allclose(steered[:, WELLS[:9]], TRUTH[1:, WELLS[:9]], atol=1e-3)


def test_a_fault_offsets_even_a_horizon_that_is_picked_on_one_side():
    stepped = 100 + CELLS[:, 1] / 50 + 30 * (CELLS[:, 0] > 520) - np.array([[0], [10]])
    picks = stepped[:, WELLS]
    picks[1, CELLS[WELLS, 0] > 520] = np.nan
    surfaces, *_ = mapped(**wide(picks), FAULTS=lines([(520, -500), (520, 1500)]))
    assert rmse(surfaces - stepped) < 1.5


def test_volumes_are_the_maps_and_their_intervals_hold_the_truth(tmp_path):
    log, report = Log(), tmp_path / "report.html"
    _, thicknesses, _ = mapped(log, **wide(TRUTH[:, WELLS[:20]], WELLS[:20]), REPORT=report)
    for unit, name in enumerate(["top to mid", "mid to base"]):
        words = log.text.split(f"The volume of {name} is ")[1].replace("(", "").replace(")", " ").split()
        volume, lower, upper = (float(words[index]) for index in (0, 1, 3))
        assert volume == pytest.approx(1e6 * thicknesses[unit].mean(), rel=1e-3)
        assert 0.7 * volume < lower <= 1e6 * np.mean(TRUTH[unit] - TRUTH[unit + 1]) <= upper < 1.3 * volume
    assert all(words in report.read_text(encoding="utf-8") for words in ("Section A", "Section B", "Volumes"))


@pytest.mark.parametrize("picks", [[[5, 5, 5], [2, 2, 2]], [[5, 7, 6], [np.nan, 7, np.nan]], [[5, 7, 6], [5, 7, 6]]])
def test_three_wells_are_enough(picks):
    picks = np.array(picks, dtype=float)
    surfaces, thicknesses, variances = mapped(**wide(picks, WELLS[:3]), REPORT=TEMPORARY)
    np.testing.assert_allclose(np.where(np.isnan(picks), np.nan, surfaces[:, WELLS[:3]]), picks, atol=1e-6)
    assert min(thicknesses.min(), variances.min()) >= 0


def test_what_cannot_be_mapped_is_refused(tmp_path):
    given, output = wide(TRUTH[:, WELLS]), {"PREDICTION": tmp_path / "tops.tif"}
    assert_refused(tmp_path, ["VALUES", "GROUP_FIELD"], "horizons", **given, GROUP_FIELD="top", **output)
    assert_refused(tmp_path, ["VALUES", "missing"], "horizons", INPUT=given["INPUT"], **output)
    assert_refused(
        tmp_path, ["above SURFACE"], "horizons", **given, SURFACE=raster("dem", lambda x, y: x / 100), **output
    )
    assert_refused(
        tmp_path, ["repeated", "W0"], "horizons", **long(rows_of() + rows_of()[:1]), DUPLICATES="refuse", **output
    )


def test_bands_and_contours_carry_the_names():
    result = run(
        "horizons", **long(rows_of()), **GRID, PREDICTION=TEMPORARY, CONTOURS=TEMPORARY, CONTOUR_LEVELS="180,200"
    )
    for output, names in (("PREDICTION", NAMES), ("THICKNESS", ["top to mid", "mid to base"])):
        dataset = gdal.Open(result[output])
        assert [dataset.GetRasterBand(band + 1).GetDescription() for band in range(dataset.RasterCount)] == names
    lines_of = set(zip(*(attribute(result["CONTOURS"], field) for field in ("horizon", "level"))))
    assert lines_of == {(name, level) for name in NAMES for level in (180, 200)}


def test_the_wizard_maps_them_twice_into_one_group(project, open_wizard, tmp_path):
    project.addMapLayer(long(rows_of(-TRUTH[:, WELLS]))["INPUT"])
    wizard = open_wizard()
    page = wizard.horizons
    wizard.pages.setCurrentWidget(page)
    settle(wizard)
    assert [page.form.entries()[name] for name in ("VALUE", "GROUP_FIELD")] == ["z", "surface"]
    page.name.setFilePath(str(tmp_path / "tops.tif"))
    page.form.controls["CELL_SIZE"].set_entry(40)
    press(wizard, wizard.make)
    assert list(tree(project).values()) == [NAMES[::-1]]
    page.form.controls["Z_IS_DEPTH"].click()
    press(wizard, wizard.make)
    (group,) = project.layerTreeRoot().findGroups()
    assert [each.name() for each in group.children()] == NAMES
    assert [node.name() for node in group.children()[0].children()] == [
        f"z {what}, top" for what in ("contours", "picks", "surface", "thickness", "variance")
    ]
    assert "From the top: top, mid, base." in page.notes.toPlainText()
    assert "Section A" in Path(page.reports["Map"]).read_text(encoding="utf-8")
