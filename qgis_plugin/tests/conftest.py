"""Start QGIS once, in a throwaway profile, and provide studies and models that tests may read but not change."""

import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from qgis.core import QgsMapLayer, QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent

import headless
import make_zip
from terrakrige import binding

os.environ.setdefault("TERRAKRIGE_LIBRARY", str(headless.ROOT / "target/release/libterrakrige.so"))
HOME = Path(tempfile.mkdtemp(prefix="terrakrige-profile-"))
APPLICATION = headless.start(HOME)

pytest.register_assert_rewrite("support")
import support  # noqa: E402  (It imports Processing, which is on the path only now.)


def pytest_unconfigure():
    # A layer that outlived QGIS would crash as it is freed. The traceback of a refusal can hold one for good.
    gc.collect()
    for layer in gc.get_objects():
        if issubclass(type(layer), QgsMapLayer) and not sip.isdeleted(layer) and sip.ispyowned(layer):
            sip.delete(layer)
    APPLICATION.exitQgis()
    shutil.rmtree(HOME, ignore_errors=True)


@pytest.fixture
def project():
    """The current project, emptied afterwards."""
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def canvas():
    made = QgsMapCanvas()
    made.resize(400, 400)
    return made


@pytest.fixture
def open_wizard(project, canvas):
    """Opens wizards on the project, and shuts them down afterwards."""
    from terrakrige.wizard.window import Wizard

    windows = []

    def opened():
        windows.append(Wizard(canvas))
        windows[-1].present()
        return windows[-1]

    yield opened
    for window in windows:
        window.shut_down()
    APPLICATION.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture(scope="session")
def plain_study():
    """log(zinc) on Meuse with the covariable field `dist`, as gstat's expected values have it."""
    return support.export(COVARIABLE_FIELDS=["dist"])


@pytest.fixture(scope="session")
def meuse_study():
    """log(zinc) on Meuse with its zones, orientation and the raster `dist`."""
    return support.export(**support.MEUSE_GEOLOGY, COVARIABLES=[support.DIST])


@pytest.fixture(scope="session")
def scene_study():
    """The simulated scene with its zones and orientation."""
    return support.run("export", **support.SCENE, OUTPUT=support.TEMPORARY)["OUTPUT"]


@pytest.fixture(scope="session")
def spherical():
    """The fixed model of gstat's case `ordinary`."""
    return support.model_file(support.GSTAT["points"]["ordinary"]["model"])


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    """The ZIP that TERRAKRIGE_ZIP names, or else the one that scripts/package.sh would make."""
    if named := os.environ.get("TERRAKRIGE_ZIP"):
        return Path(named)
    return make_zip.make_zip({binding.this_platform(): binding.library_path()}, tmp_path_factory.mktemp("dist"))
