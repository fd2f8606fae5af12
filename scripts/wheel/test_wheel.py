"""The Python package, installed by pip into a clean environment outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr

ROOT = Path(__file__).resolve().parents[2]
GSTAT = json.loads((ROOT / "test_layers/gstat/expected.json").read_text())
LIBRARY = os.environ.get("TERRAKRIGE_LIBRARY", str(ROOT / "target/release/libterrakrige.so"))
SCRIPT = f"""
import sys
from pathlib import Path
import terrakrige

source = {{"input": "meuse.gpkg|layername=samples", "value": "log_zinc"}}
terrakrige.run("export", source=source, output=Path("study.gpkg"))
model = {GSTAT["points"]["ordinary"]["model"]!r}
grid = { ({key: GSTAT["grid"][key] for key in ("extent", "cell_size")})!r}
terrakrige.run("krige", study="study.gpkg", model=model, grid=grid, maps={{"prediction": "map.tif"}}, progress=True)
assert not {{"qgis", "distributed", "numpy"}} & sys.modules.keys()
try:
    terrakrige.run("export", source=source | {{"value": "zink"}}, output="other.gpkg")
except terrakrige.RefusedError as error:
    print(error)
"""
ARRAYS = f"""
import json, resource, signal
from pathlib import Path
import numpy as np
import terrakrige

# Writing to any file would end this process.
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
table, new = np.load("samples.npy"), np.load("targets.npy")
model = terrakrige.Kriging({GSTAT["points"]["ordinary"]["model"]!r}, optimize=False).fit(table[:, :2], table[:, 2])
square = [[178000, 329000], [182000, 329000], [182000, 334000], [178000, 334000]]
chosen = terrakrige.Kriging().fit(table[:, :2], table[:, 2], zones=square, faults=square[::2])
assert np.isfinite(chosen.sample_y(new)).all() and "<svg" in chosen.report() and "<svg" in model.report()
print(json.dumps(np.array(model.predict(new, return_std=True)).tolist()))
assert not any(name in Path("/proc/self/maps").read_text() for name in ("libgdal", "libproj"))
"""


def call(*command, cwd, **variables):
    own = {name: value for name, value in os.environ.items() if not name.startswith(("TERRAKRIGE", "PYTHON"))}
    finished = subprocess.run(command, cwd=cwd, env=own | variables, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the files that the package is built from, as they are now."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("qgis_plugin/terrakrige", "scripts", "docs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (("init",), ("add", "."), (*author, "commit", "--message", "All")):
        call("git", *words, cwd=folder)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def python(repository, tmp_path_factory, request):
    """That of an environment with the package and what it requires."""
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", "venv", cwd=folder)
    python, source = folder / "venv/bin/python", f"git+{repository.as_uri()}"
    # The library is given, so that it is not compiled again.
    if request.param == "wheel":
        call(python, "-m", "pip", "wheel", "--no-deps", repository, cwd=folder, TERRAKRIGE_LIBRARY=LIBRARY)
        (source,) = folder.glob("terrakrige-*-py3-none-linux_*.whl")
    call(python, "-m", "pip", "install", "--no-compile", source, cwd=folder, TERRAKRIGE_LIBRARY=LIBRARY)
    return python


def test_arrays_agree_with_gstat_with_numpy_alone_and_without_gdal_or_files(python, tmp_path):
    listed = json.loads(call(python, "-m", "pip", "list", "--format=json", cwd=tmp_path).stdout)
    assert {package["name"] for package in listed} - {"pip", "setuptools"} == {"numpy", "terrakrige"}
    meuse = ogr.Open(str(ROOT / "test_layers/meuse/meuse.gpkg"))
    samples = [(*row.GetGeometryRef().GetPoint_2D(), row["log_zinc"]) for row in meuse.GetLayer("samples")]
    np.save(tmp_path / "samples.npy", samples)
    np.save(
        tmp_path / "targets.npy", np.loadtxt(ROOT / "test_layers/gstat/targets.csv", delimiter=",", skiprows=1)[:, :2]
    )
    mean, sd = np.array(json.loads(call(python, "-B", "-c", ARRAYS, cwd=tmp_path).stdout))
    expected = GSTAT["points"]["ordinary"]
    np.testing.assert_allclose([mean, sd**2], [expected["prediction"], expected["variance"]], rtol=0, atol=1e-6)


def test_the_package_maps_meuse(python, tmp_path):
    shutil.copy(ROOT / "test_layers/meuse/meuse.gpkg", tmp_path)
    finished = call(python, "-c", SCRIPT, cwd=tmp_path)
    cells = gdal.Open(str(tmp_path / "map.tif")).ReadAsArray().ravel()
    np.testing.assert_allclose(cells, GSTAT["points"]["ordinary"]["prediction"][: cells.size], rtol=0, atol=1e-6)
    assert "100 %" in finished.stderr
    assert 'the nearest valid name is "zinc"' in finished.stdout
