"""The ZIP works in a clean profile, through qgis_process and in the desktop."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import make_zip
from clean_profile import CleanProfile
from support import GSTAT, GSTAT_CELLS, GSTAT_GRID, TEMPORARY, assert_agrees, export, read_raster, run, specify


@pytest.fixture
def profile(tmp_path, plugin_zip):
    return CleanProfile(tmp_path, plugin_zip)


def samples_of(profile):
    return f"{profile.plugin}/samples/meuse.gpkg|layername=samples"


def test_the_steps_through_qgis_process(profile):
    exported = profile.run("terrakrige:export", INPUT=samples_of(profile), VALUE="log_zinc", OUTPUT="study.gpkg")
    assert exported["OBSERVATIONS"] == 155
    profile.run("terrakrige:specify", SILL=0.59, RANGE=900, NUGGET_SILL=0.05, OUTPUT="model.json")
    profile.run("terrakrige:krige", STUDY="study.gpkg", MODEL="model.json", **GSTAT_GRID, PREDICTION="map.tif")
    assert_agrees(read_raster(profile.home / "map.tif"), GSTAT["points"]["ordinary"]["prediction"][:GSTAT_CELLS])


def test_the_graphical_model_gives_the_map_of_the_four_steps(profile):
    outputs = {"krige:prediction": "map.tif", "krige:variance": "variance.tif", "fit:report": "fit.html"}
    inputs = {"INPUT": samples_of(profile), "VALUE": "log_zinc", "FAMILY": "exponential", "CELL_SIZE": 100}
    profile.run(profile.plugin / "samples/four_steps.model3", **inputs, **outputs)
    study = export()
    fitted = run("fit", STUDY=study, MODEL=specify(FAMILY="exponential"), OUTPUT=TEMPORARY)["OUTPUT"]
    expected = run("krige", STUDY=study, MODEL=fitted, CELL_SIZE=100, PREDICTION=TEMPORARY)["PREDICTION"]
    np.testing.assert_array_equal(read_raster(profile.home / "map.tif"), read_raster(expected))
    assert all((profile.home / name).is_file() for name in outputs.values())


def test_packaging_fails_above_the_limit_and_leaves_no_zip(tmp_path, monkeypatch):
    monkeypatch.setattr(make_zip, "LARGEST", 100_000)
    with pytest.raises(SystemExit, match="takes 100,000"):
        make_zip.make_zip({"linux-x86_64": Path(__file__)}, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_without_its_library_the_plugin_loads_and_says_what_to_do(profile):
    shutil.rmtree(profile.plugin / "lib")
    assert "terrakrige:krige" in profile.qgis_process("list").stdout
    finished = profile.qgis_process("run", "terrakrige:specify", "--", "OUTPUT=model.json")
    assert finished.returncode != 0
    assert "Install from ZIP" in finished.stderr
    assert "Traceback" not in finished.stderr


@pytest.mark.parametrize("part", ["tour", "examples"])
def test_the_desktop(profile, plugin_zip, part):
    script = Path(__file__).with_name(f"desktop_{part}.py")
    screen = ("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24")
    variables = {"ZIP": plugin_zip, "TESTS": script.parent, "SCREENSHOTS": os.environ.get("SCREENSHOTS", "")}
    finished = profile.call(*screen, "qgis", "--nologo", "--noversioncheck", "--code", script, **variables)
    assert "The tour is complete." in finished.stdout, finished.stdout + finished.stderr
