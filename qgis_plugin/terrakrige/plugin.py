"""What QGIS starts and stops."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsApplication

from . import translation
from .provider import Provider

if TYPE_CHECKING:
    from qgis.gui import QgisInterface

    from .menu import Menu


class Plugin:
    """Owns the provider and, in the desktop, the menu."""

    def __init__(self, iface: QgisInterface) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.menu: Menu | None = None
        self.translator = translation.install()

    def initProcessing(self) -> None:
        """Register the algorithms. This is all that qgis_process calls."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        """Register the algorithms and add the menu. This is all that the desktop calls."""
        self.initProcessing()
        # Only now, so that the algorithms outlast whatever a later QGIS does to the windows.
        from .menu import Menu

        self.menu = Menu(self.iface)

    def unload(self) -> None:
        """Undo everything."""
        if self.menu is not None:
            self.menu.remove()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider.id())
        QgsApplication.removeTranslator(self.translator)
        self.menu = self.provider = None
