"""Start QGIS without a window, in a throwaway profile, with the checkout's plugin."""

import os
import sys
from pathlib import Path

from qgis.core import QgsApplication

ROOT = Path(__file__).resolve().parents[1]


def profile_environment(home: Path) -> dict[str, str]:
    """Return the variables that keep QGIS's profile, settings and caches inside `home`."""
    folders = {"XDG_DATA_HOME": ".local/share", "XDG_CONFIG_HOME": ".config", "XDG_CACHE_HOME": ".cache"}
    return {"HOME": str(home), "XDG_RUNTIME_DIR": str(home)} | {key: str(home / name) for key, name in folders.items()}


def start(home: Path) -> QgsApplication:
    """Start QGIS and Processing, and register the provider. Keep the result for as long as QGIS is used."""
    os.environ.update(profile_environment(home), QT_QPA_PLATFORM="offscreen")
    os.environ.pop("QGIS_CUSTOM_CONFIG_PATH", None)
    application = QgsApplication([], True)
    application.initQgis()
    sys.path[:0] = [str(ROOT / "qgis_plugin"), str(Path(application.pkgDataPath(), "python/plugins"))]

    from processing.core.Processing import Processing

    import terrakrige

    Processing.initialize()
    application.plugin = terrakrige.classFactory(None)
    application.plugin.initProcessing()
    return application
