"""The entries under Plugins > Terrakrige."""

from __future__ import annotations

import processing
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon

from . import resources
from .about import About
from .editor.dialog import ModelEditor


class Menu:
    """The menu, and the model editor that it opens."""

    def __init__(self, iface: QgisInterface) -> None:
        self._iface = iface
        self.editor: ModelEditor | None = None
        self._menu = iface.pluginMenu().addMenu(QIcon(str(resources.ICON)), "&Terrakrige")
        self._menu.addAction("&Automatic Kriging…", self._open_autokrige)
        self._menu.addAction("&Model Editor…", self._open_editor)
        self._menu.addSeparator()
        self._menu.addAction("Open &Sample Project", self._open_sample)
        self._menu.addAction("A&bout Terrakrige", self._open_about)

    def remove(self) -> None:
        """Take the menu away, and close the editor."""
        if self.editor is not None:
            self.editor.shut_down()
        self._iface.pluginMenu().removeAction(self._menu.menuAction())
        self._menu.deleteLater()

    def _open_autokrige(self) -> None:
        processing.execAlgorithmDialog("terrakrige:autokrige")

    def _open_editor(self) -> None:
        if self.editor is None:
            self.editor = ModelEditor(self._iface.mainWindow())
        self.editor.present()

    def _open_sample(self) -> None:
        if self._iface.newProject(True):  # Asks about unsaved changes.
            self._iface.addProject(str(resources.SAMPLE_PROJECT))

    def _open_about(self) -> None:
        about = About(self._iface.mainWindow())
        about.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        about.show()
