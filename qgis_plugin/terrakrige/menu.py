"""The toolbar button, and the entries under Plugins > Terrakrige."""

from __future__ import annotations

from typing import TYPE_CHECKING

import processing
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon

from . import resources
from .about import About
from .translation import tr

if TYPE_CHECKING:
    from .wizard.window import Wizard


class Menu:
    """The menu, and the wizard that it opens."""

    def __init__(self, iface: QgisInterface) -> None:
        self._iface = iface
        self.wizard: Wizard | None = None
        icon = QIcon(str(resources.ICON))
        self._menu = iface.pluginMenu().addMenu(icon, "&Terrakrige")
        self.button = self._menu.addAction(icon, tr("Kriging &Wizard…"), self._open_wizard)
        self.button.setObjectName("terrakrigeWizard")
        iface.addToolBarIcon(self.button)
        self._menu.addAction(tr("&Automatic Kriging…"), self._open_autokrige)
        self._menu.addSeparator()
        self._menu.addAction(tr("Open &Tutorial Project"), lambda: self._open_project(str(resources.TUTORIAL_PROJECT)))
        self._menu.addAction(tr("Open &Sample Project"), lambda: self._open_project(str(resources.SAMPLE_PROJECT)))
        self._menu.addAction(tr("&Help"), lambda: QDesktopServices.openUrl(QUrl(resources.manual_url())))
        self._menu.addAction(tr("A&bout Terrakrige"), self._open_about)

    def remove(self) -> None:
        """Take the button and the menu away, and close the wizard."""
        if self.wizard is not None:
            self.wizard.shut_down()
        self._iface.removeToolBarIcon(self.button)
        self._iface.pluginMenu().removeAction(self._menu.menuAction())
        self._menu.deleteLater()

    def _open_autokrige(self) -> None:
        processing.execAlgorithmDialog("terrakrige:autokrige")

    def _open_wizard(self) -> None:
        from .wizard.window import Wizard

        if self.wizard is None:
            self.wizard = Wizard(self._iface.mapCanvas(), self._iface.mainWindow())
        self.wizard.present()

    def _open_project(self, path: str) -> None:
        if self._iface.newProject(True):  # Asks about unsaved changes.
            self._iface.addProject(path)

    def _open_about(self) -> None:
        about = About(self._iface.mainWindow())
        about.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        about.show()
