"""The Python package, installed by pip into a clean environment outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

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
assert not {{"qgis", "distributed"}} & sys.modules.keys()
try:
    terrakrige.run("export", source=source | {{"value": "zink"}}, output="other.gpkg")
except terrakrige.RefusedError as error:
    print(error)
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


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_package_maps_meuse(repository, tmp_path, origin):
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    python, source = tmp_path / "venv/bin/python", f"git+{repository.as_uri()}"
    # The library is given, so that it is not compiled again.
    if origin == "wheel":
        call(python, "-m", "pip", "wheel", repository, cwd=tmp_path, TERRAKRIGE_LIBRARY=LIBRARY)
        (source,) = tmp_path.glob("terrakrige-*-py3-none-linux_*.whl")
    call(python, "-m", "pip", "install", source, cwd=tmp_path, TERRAKRIGE_LIBRARY=LIBRARY)
    shutil.copy(ROOT / "test_layers/meuse/meuse.gpkg", tmp_path)
    finished = call(python, "-c", SCRIPT, cwd=tmp_path)
    cells = gdal.Open(str(tmp_path / "map.tif")).ReadAsArray().ravel()
    np.testing.assert_allclose(cells, GSTAT["points"]["ordinary"]["prediction"][: cells.size], rtol=0, atol=1e-6)
    assert "100 %" in finished.stderr
    assert 'the nearest valid name is "zinc"' in finished.stdout
