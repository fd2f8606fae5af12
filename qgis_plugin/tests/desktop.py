"""What the scripts that run inside the QGIS desktop share."""

import os
import sys
import traceback

import processing
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QTextEdit
from qgis.utils import iface

from driving import wait_until


def menus():
    return [action.menu() for action in iface.pluginMenu().actions() if action.text() == "&Terrakrige"]


def choose(text):
    (menu,) = menus()
    actions = [each for action in menu.actions() for each in (action.menu().actions() if action.menu() else [action])]
    next(action for action in actions if text in action.text().replace("&", "")).trigger()


def run_dialog(name, **entries):
    """Fill in some of a dialog's widgets, press Run, and return the results."""
    dialog = processing.createAlgorithmDialog(name)
    dialog.show()
    dialog.setParameters(entries)
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    results = dialog.results()
    assert results, f"{name} failed: {dialog.findChild(QTextEdit, 'txtLog').toPlainText()}"
    dialog.close()
    return results


def abort(*exception):
    traceback.print_exception(*exception, file=sys.__stdout__)
    sys.__stdout__.flush()
    os._exit(1)


def run_in_turn(*stops):
    """Call functions once QGIS has started, and then end it."""

    def tour():
        sys.excepthook = abort  # Also catches errors in slots, for which QGIS would open a message box.
        iface.mainWindow().resize(1366, 740)
        for stop in stops:
            print(stop.__name__, file=sys.__stdout__, flush=True)
            stop()
        print("The tour is complete.", file=sys.__stdout__, flush=True)
        os._exit(0)

    QTimer.singleShot(0, tour)
