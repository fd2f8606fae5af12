"""The scripts of the worked examples show what their pages say."""

import subprocess

import numpy as np
import pytest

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
