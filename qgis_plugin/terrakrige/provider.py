"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import binding, resources, settings
from .algorithms import ALGORITHMS
from .framework.sources import RASTER_FORMATS


class Provider(QgsProcessingProvider):
    """Lists the algorithms. It loads without the native library, and then says how to get it."""

    def id(self) -> str:
        return "terrakrige"

    def name(self) -> str:
        return "Terrakrige"

    def versionInfo(self) -> str:
        return binding.plugin_version()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(resources.ICON)

    def load(self) -> bool:
        settings.register(self)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        settings.unregister()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def warningMessage(self) -> str:
        try:
            binding.library()
        except binding.UnavailableError as error:
            return str(error)
        return ""

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [extension for _, extension in RASTER_FORMATS]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """Return the same to QGIS 4, which asks this in place of the above."""
        return list(RASTER_FORMATS)

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return "gpkg"
