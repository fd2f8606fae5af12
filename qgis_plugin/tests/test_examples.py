"""The scripts of the worked examples show what their pages say."""

import subprocess

import numpy as np
import pytest

import examples
import layer_files
from headless import ROOT
from support import read_raster, run
from terrakrige.resources import SAMPLES

LISTING = """run() { printf '%s\\t' "$@"; echo; }; source "$0" """


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a script's commands in this process, which saves starting QGIS for each."""

    def commands(name):
        monkeypatch.chdir(tmp_path)
        listed = subprocess.check_output(["bash", "-c", LISTING, ROOT / f"scripts/examples/{name}.sh"], text=True)
        for task, *pairs in (line.strip().split("\t") for line in listed.splitlines()):
            run(task, **dict(pair.split("=", 1) for pair in pairs))

    return commands


def error(name, truth):
    return np.sqrt(np.nanmean((read_raster(f"{name}.tif") - read_raster(truth)) ** 2))


def test_following_the_river_lowers_the_error_by_a_quarter(follow):
    follow("river")
    truth = SAMPLES / "river_truth.tif"
    assert error("river_local", truth) < 0.75 * error("river_geometric", truth)


def test_stopping_at_the_faults_lowers_the_error_by_a_quarter(follow):
    follow("faults")
    truth = SAMPLES / "horizon_truth.tif"
    assert error("horizon_faulted", truth) < 0.75 * error("horizon_smooth", truth)


def test_the_clean_wells_confine_the_plume(follow):
    follow("polluted-site")
    is_above = read_raster(SAMPLES / "site_truth.tif") > 10
    wrong = {name: np.mean((read_raster(f"site_{name}.tif") > 10) != is_above) for name in ("model", "skip")}
    assert wrong["model"] < min(0.05, wrong["skip"])
    assert np.mean((read_raster("site_probability.tif") > 0.5) != (read_raster("site_model.tif") > 10)) < 0.001


def test_lead_brings_the_map_of_zinc_nearer_to_that_of_all_the_samples(follow):
    follow("cokriging")
    assert error("zinc_with_lead", "zinc_all.tif") < 0.75 * error("zinc_alone", "zinc_all.tif")


def test_the_benches_show_the_dipping_lens(follow):
    follow("ore-body")
    cells = layer_files.cell_centres(600, 900, 20, 40, 30)
    heights = np.arange(359, 260, -2)
    truth = [examples.copper(np.dstack([cells, np.full(cells.shape[:2], z)])) for z in heights]
    benches = np.reshape(truth, (5, 10, *cells.shape[:2])).mean(axis=1)
    assert np.sqrt(np.mean((read_raster("benches.tif") - benches) ** 2)) < 0.4 * benches.std()


def test_the_other_dates_carry_a_month_with_five_wells_and_a_forecast_is_less_sure(follow):
    follow("groundwater")
    truth = examples.head(layer_files.cell_centres(200, 1100, 50, 32, 20), np.float64(956))
    joint, alone = (
        np.sqrt(np.mean((each - truth) ** 2))
        for each in (read_raster("heads.tif")[0], read_raster("date_by_date.tif")[1])
    )
    assert joint < 0.5 * alone
    now, later = read_raster("heads_error.tif")
    assert (later > now).all()


def test_the_holes_that_fell_short_find_the_buried_trough(follow):
    follow("layers")
    truth = read_raster(SAMPLES / "layers_truth.tif")
    aware, unaware = (np.mean((read_raster(f"{name}.tif")[2] - truth) ** 2) for name in ("layers", "layers_from_picks"))
    assert aware < 0.8 * unaware
    assert np.mean(read_raster("layers_thickness.tif")[0, :, -10:] == 0) > 0.8


def test_the_ground_places_the_alluvium(follow):
    follow("rock-types")
    truth = read_raster(SAMPLES / "rocks_truth.tif")
    aware, unaware = (np.mean((read_raster(f"{name}.tif") == 1) != (truth == 1)) for name in ("rocks", "rocks_alone"))
    assert aware < 0.8 * unaware
    assert np.mean(read_raster("rocks.tif") == truth) > 0.85
