"""Qt's translation of the plugin's texts. The library's messages and reports are in English."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

from . import resources

CONTEXT = "Terrakrige"


def tr(text: str) -> str:
    """Return a text in the user's language."""
    return str(QCoreApplication.translate(CONTEXT, text))


def install() -> QTranslator:
    """Load the translation into QGIS's language, if there is one. It lasts until the result is deleted."""
    translator = QTranslator()
    if translator.load(QLocale(QgsApplication.locale()), "terrakrige", "_", str(resources.TRANSLATIONS)):
        QCoreApplication.installTranslator(translator)
    return translator
