"""The provider's page in Settings > Options > Processing."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .translation import tr

THREADS = "TERRAKRIGE_THREADS"


def register(provider: QgsProcessingProvider) -> None:
    """Add the settings to the options dialog."""
    ProcessingConfig.settingIcons[provider.name()] = provider.icon()
    setting = Setting(provider.name(), THREADS, tr("Threads (0 for all cores)"), 0, valuetype=Setting.INT)
    ProcessingConfig.addSetting(setting)
    setting.read()


def unregister() -> None:
    """Take the settings out of the options dialog. Their values stay in the profile."""
    if THREADS in ProcessingConfig.settings:
        ProcessingConfig.removeSetting(THREADS)


def models_folder() -> Path:
    """Return where the toolbox looks for graphical models first."""
    named = str(ProcessingConfig.getSetting("MODELS_FOLDER") or "").partition(";")[0]
    return Path(named or Path(QgsApplication.qgisSettingsDirPath(), "processing", "models"))


def threads() -> int:
    """Return the number of threads a run uses unless it says otherwise; 0 is all cores."""
    return max(0, int(ProcessingConfig.getSetting(THREADS) or 0))
