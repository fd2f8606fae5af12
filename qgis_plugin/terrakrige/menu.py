"""The toolbar button, and the entries under Plugins > Terrakrige."""

from __future__ import annotations

from typing import TYPE_CHECKING

import processing
from qgis.core import QgsProject
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QObject, Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QFileDialog

from . import resources, saved_models
from .about import About
from .binding import RefusedError
from .framework import timeline
from .framework.presentation import show_bands_at
from .saved_results import keep_temporary_results
from .translation import tr

if TYPE_CHECKING:
    from .wizard.window import Wizard


class Menu(QObject):
    """The menu and the wizard that it opens. It also looks after results as projects are saved and opened."""

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface = iface
        self.wizard: Wizard | None = None
        icon = QIcon(str(resources.ICON))
        self._menu = iface.pluginMenu().addMenu(icon, "&Terrakrige")
        self.button = self._menu.addAction(icon, tr("Kriging &Wizard…"), self._open_wizard)
        self.button.setObjectName("terrakrigeWizard")
        iface.addToolBarIcon(self.button)
        self._menu.addAction(tr("&Automatic Kriging…"), self._open_autokrige)
        self._menu.addSeparator()
        self._menu.addAction(tr("Open &Tutorial Project"), lambda: self._open_project("river"))
        self._menu.addAction(tr("Open &Sample Project"), lambda: self._open_project("meuse"))
        examples = self._menu.addMenu(tr("Open &Worked Example"))
        for name, title in (
            ("river", tr("A &River Bed")),
            ("faults", tr("A &Faulted Horizon")),
            ("polluted-site", tr("A &Polluted Site")),
            ("cokriging", tr("&Cokriging")),
            ("ore-body", tr("&Drillholes Through an Ore Body")),
            ("groundwater", tr("&Groundwater Over Time")),
            ("layers", tr("&Layers in Boreholes")),
            ("rock-types", tr("Rock &Types")),
        ):
            examples.addAction(title, lambda name=name: self._open_example(name))
        self._menu.addSeparator()
        self._menu.addAction(tr("&Update a Graphical Model…"), self._update_model)
        self._menu.addAction(tr("&Help"), lambda: QDesktopServices.openUrl(QUrl(resources.manual_url())))
        self._menu.addAction(tr("A&bout Terrakrige"), self._open_about)
        saved_models.ToolboxModels(self)
        QgsProject.instance().writeProject.connect(self._keep_results)
        iface.projectRead.connect(self._step_through_dates)
        iface.mapCanvas().temporalRangeChanged.connect(self._turn_bands)

    def remove(self) -> None:
        """Take the button and the menu away, and close the wizard."""
        if self.wizard is not None:
            self.wizard.shut_down()
        self._iface.removeToolBarIcon(self.button)
        self._iface.pluginMenu().removeAction(self._menu.menuAction())
        self._menu.deleteLater()
        self.deleteLater()

    def _open_autokrige(self) -> None:
        processing.execAlgorithmDialog("terrakrige:autokrige")

    def _open_wizard(self) -> None:
        from .wizard.window import Wizard

        if self.wizard is None:
            self.wizard = Wizard(self._iface.mapCanvas(), self._iface.mainWindow())
        self.wizard.present()

    def _open_project(self, name: str) -> bool:
        """Open a project without its name, so that saving it asks for a place outside the plugin."""
        is_open = self._iface.newProject(True) and self._iface.addProject(str(resources.SAMPLES / f"{name}.qgs"))
        if is_open:
            QgsProject.instance().setFileName("")
            QgsProject.instance().setDirty(False)
        return bool(is_open)

    def _open_example(self, name: str) -> None:
        if self._open_project(name):
            link = f'<a href="{resources.manual_url(name)}">{tr("Follow this example in the manual.")}</a>'
            self._iface.messageBar().pushMessage("Terrakrige", link, duration=0)

    def _update_model(self) -> None:
        window, bar = self._iface.mainWindow(), self._iface.messageBar()
        path, _ = QFileDialog.getOpenFileName(window, tr("Update a Graphical Model"), "", "*.model3")
        try:
            if path:
                text = tr("The model is up to date: {count} of its choices were rewritten.")
                bar.pushSuccess("Terrakrige", text.format(count=saved_models.update_file(path)))
        except RefusedError as error:
            bar.pushWarning("Terrakrige", str(error))

    def _open_about(self) -> None:
        # Its parent does not keep Python's half of it from the garbage collector.
        self._about = About(self._iface.mainWindow())
        self._about.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._about.show()

    def _keep_results(self) -> None:
        bar = self._iface.messageBar()
        try:
            if folder := keep_temporary_results(QgsProject.instance()):
                bar.pushInfo("Terrakrige", tr("The temporary results are now kept in {folder}.").format(folder=folder))
        except OSError as error:
            text = tr("Temporary results cannot be kept beside the project ({cause}). Export them before you quit.")
            bar.pushWarning("Terrakrige", text.format(cause=error))

    def _step_through_dates(self) -> None:
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        timeline.step_through([node.layer() for node in nodes if node.isVisible() and node.layer() is not None])

    def _turn_bands(self) -> None:
        show_bands_at(self._iface.mapCanvas().temporalRange(), QgsProject.instance())
