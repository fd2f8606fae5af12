"""Automatic maps of awkward surveys, against the surfaces that were sampled."""

import re
import shutil

import numpy as np
import pytest
from scipy.spatial import cKDTree

import layer_files
from square import MODEL, SITES, as_file, fitted, maps, source, study_of
from support import TEMPORARY, Log, read_model, read_raster, run

FINE = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 20}
CELLS = layer_files.cell_centres(0, 1000, 20, 50, 50).reshape(-1, 2)


def surface(seed, lengths=(300, 100, 30)):
    """Return an isotropic function of places with a variance of 1, made of waves of several lengths."""
    random = np.random.default_rng(seed)
    scales = np.repeat(lengths, 100)
    frequencies, phases = random.normal(size=(len(scales), 2)) / scales[:, None], random.uniform(0, 7, len(scales))
    return lambda places: np.cos(places @ frequencies.T + phases) @ (scales * np.sqrt(2 / np.sum(scales**2.0)))


def automatic(sites, values, **parameters):
    """Return autokrige's results on FINE, with its cells under `map` and `error`."""
    outputs = dict.fromkeys(["PREDICTION", "STD_ERROR", "MODEL_OUTPUT"], TEMPORARY)
    result = run("autokrige", **source(sites, values) | FINE | outputs | parameters)
    return result | {
        "map": read_raster(result["PREDICTION"]).ravel(),
        "error": read_raster(result["STD_ERROR"]).ravel(),
    }


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def stripiness(cells):
    """Return how many times steeper a map is in its steepest direction than in its flattest."""
    flattest, steepest = np.linalg.eigvalsh(np.cov([slope.ravel() for slope in np.gradient(cells.reshape(50, 50))]))
    return np.sqrt(steepest / flattest)


def on_lines(gap, step):
    """Return sites on lines from south to north, of which none is the centre of a cell."""
    return np.array([(x, y) for x in np.arange(gap / 2, 1000, gap) + 1 for y in np.arange(0, 1000, step)])


def test_few_samples_of_an_isotropic_field_give_no_stripes():
    for seed in range(12):
        wells = np.random.default_rng(seed).uniform(0, 1000, (25, 2))
        assert stripiness(automatic(wells, surface(seed, [120])(wells))["map"]) < 2.5


def test_a_few_values_among_zeros_give_no_needles():
    for seed in range(4):
        random = np.random.default_rng(seed)
        values = np.where(np.arange(120) < 6, random.uniform(1, 20, 120), 0)
        assert stripiness(automatic(random.uniform(0, 1000, (120, 2)), values)["map"]) < 2


def test_a_clear_anisotropy_is_still_found():
    sites = np.random.default_rng(0).uniform(0, 1000, (60, 2))
    assert stripiness(automatic(sites, surface(0, [80])(sites * [1, 0.15]))["map"]) > 3


def test_on_survey_lines_the_errors_are_those_between_the_lines():
    sites, truth = on_lines(140, 10), surface(1)
    result = automatic(sites, truth(sites) + np.random.default_rng(0).normal(0, 0.01, len(sites)))
    errors = result["map"] - truth(CELLS)
    assert result["RMSE"] < rmse(errors) / 4
    assert 0.6 < result["MAP_RMSE"] / rmse(errors) < 2
    assert np.mean(abs(errors) < 1.96 * result["error"]) > 0.88
    folded = run("crossvalidate", STUDY=study_of(sites, truth(sites)), MODEL=result["MODEL_OUTPUT"], SCHEME="map")
    assert 0.6 < folded["RMSE"] / rmse(errors) < 2


def test_between_scattered_samples_the_map_s_error_is_that_of_leaving_one_out():
    result = automatic(SITES, surface(2)(SITES))
    assert result["MAP_RMSE"] == result["RMSE"]


def test_a_harvester_s_passes_are_not_taken_for_the_grain():
    sites, truth, random = on_lines(50, 25), surface(3, [200]), np.random.default_rng(0)
    ramps = -3 * np.exp(-np.where(sites[:, 0] % 100 < 50, sites[:, 1], 975 - sites[:, 1]) / 30)
    offsets = np.repeat(random.normal(0, 0.25, 20), 40)
    values = truth(sites) + ramps + offsets + random.normal(0, 0.1, len(sites))
    result, study = automatic(sites, values), study_of(sites, values)
    assert "ratio" not in str(read_model(result["MODEL_OUTPUT"]))
    likeliest = fitted(study, [{"family": "matern", "ratio": {}, "azimuth": {}}, {"family": "nugget"}], STARTS=1)
    striped, _ = maps(study, likeliest["OUTPUT"], **FINE)
    assert rmse(result["map"] - truth(CELLS)) < rmse(striped - truth(CELLS))


def test_clip_keeps_the_sampled_ground_and_the_log_tells_the_rest():
    sites = np.random.default_rng(0).uniform(0, 1000, (900, 2))
    sites = sites[(sites[:, 0] < 300) | (sites[:, 1] < 300)]
    study, distances, log = study_of(sites, surface(0)(sites)), cKDTree(sites).query(CELLS)[0], Log()
    (whole,), (clipped,) = (
        maps(study, MODEL, ["PREDICTION"], CLIP=clip, feedback=log, **FINE) for clip in ("none", "samples")
    )
    is_kept = ~np.isnan(clipped)
    assert is_kept[(CELLS.min(axis=1) < 280) & (abs(CELLS - 500).max(axis=1) < 450)].mean() > 0.995
    assert not is_kept[distances > 100].any()
    np.testing.assert_array_equal(clipped[is_kept], whole[is_kept])
    told = int(re.search(r"About (\d+) % of the map is extrapolated", log.text)[1])
    assert told == pytest.approx(100 * (1 - is_kept.mean()), abs=2)
    draw = run("simulate", STUDY=study, MODEL=as_file(MODEL), CLIP="samples", **FINE, OUTPUT=TEMPORARY)["OUTPUT"]
    np.testing.assert_array_equal(np.isnan(read_raster(draw)).ravel(), ~is_kept)


def test_clip_keeps_the_ground_between_survey_lines():
    sites = on_lines(140, 10)
    prediction, _ = maps(study_of(sites, surface(0)(sites)), MODEL, CLIP="samples", **FINE)
    np.testing.assert_array_equal(np.isnan(prediction), CELLS[:, 0] > sites[:, 0].max() + 70)


def rings(places):
    """Beds that circle the square's corner."""
    return np.sin(np.hypot(*places.T) / 35) + 0.3 * surface(5, [200])(places)


def test_orientationfromsamples_follows_curved_beds():
    sites = np.random.default_rng(0).uniform(0, 1000, (500, 2))
    outputs = {"OUTPUT": TEMPORARY, "COHERENCE": TEMPORARY}
    result = run("orientationfromsamples", STUDY=study_of(sites, rings(sites)), **FINE, **outputs)
    tangents = np.degrees(np.arctan2(*CELLS.T)) + 90
    assert np.median(abs((read_raster(result["OUTPUT"]).ravel() - tangents + 90) % 180 - 90)) < 6
    assert np.median(read_raster(result["COHERENCE"])) > 0.4


def test_a_learned_orientation_gains_and_travels_with_the_study(tmp_path):
    sites, folder = np.random.default_rng(0).uniform(0, 1000, (250, 2)), tmp_path / "first"
    folder.mkdir()
    learned = automatic(sites, rings(sites), STUDY_OUTPUT=folder / "study.gpkg")
    plain = automatic(sites, rings(sites), LEARN_ORIENTATION=False)
    error = rmse(learned["map"] - rings(CELLS))
    assert error < 0.9 * rmse(plain["map"] - rings(CELLS))
    assert learned["RMSE"] < learned["MAP_RMSE"] == pytest.approx(error, rel=0.35)
    moved = shutil.copytree(folder, tmp_path / "second")
    assert read_raster(moved / "study.1-orientation.tif").max() <= 180
    again = maps(moved / "study.gpkg", learned["MODEL_OUTPUT"], ["PREDICTION"], **FINE)[0]
    np.testing.assert_allclose(again, learned["map"], atol=1e-9)


def test_no_orientation_is_learned_from_an_isotropic_field():
    for seed in range(3):
        random = np.random.default_rng(seed)
        sites = random.uniform(0, 1000, (250, 2))
        result = automatic(sites, surface(seed)(sites) + random.normal(0, 0.2, 250))
        assert "orientation" not in str(read_model(result["MODEL_OUTPUT"]))
