"""Using widgets as a person does, with the mouse and the keyboard."""

import os
import subprocess
import time

from qgis.core import QgsApplication
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent

SECONDS_TO_DRAW = 1.5
LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "The window never got there."
        QgsApplication.processEvents()
        time.sleep(0.002)


def settle(wizard):
    wait_until(lambda: not wizard.busy)


def press(wizard, button):
    assert button.isEnabled()
    button.click()
    settle(wizard)


def pick(wizard, box, label):
    """Choose an entry of a combo box by its text."""
    index = box.findText(label)
    assert index >= 0, f"{label} is not offered."
    box.setCurrentIndex(index)
    box.activated.emit(index)
    settle(wizard)


def mouse(widget, kind, at):
    button = NO_BUTTON if kind == QEvent.Type.MouseMove else LEFT
    QgsApplication.sendEvent(widget, QMouseEvent(kind, QPointF(at), button, LEFT, Qt.KeyboardModifier.NoModifier))


def click(widget, at):
    mouse(widget, QEvent.Type.MouseButtonPress, at)
    mouse(widget, QEvent.Type.MouseButtonRelease, at)


def drag(wizard, widget, start, end):
    mouse(widget, QEvent.Type.MouseButtonPress, start)
    for share in (0.3, 0.6, 1):
        mouse(widget, QEvent.Type.MouseMove, start + share * (end - start))
    mouse(widget, QEvent.Type.MouseButtonRelease, end)
    settle(wizard)


def tree(project):
    """Return the names of the layers in each group, top first."""
    return {group.name(): [node.name() for node in group.children()] for group in project.layerTreeRoot().findGroups()}


def unfold(page, title):
    (group,) = (each for each in page.findChildren(QgsCollapsibleGroupBoxBasic) if each.title() == title)
    group.setCollapsed(False)


def rows(wizard):
    """Return the description, the RMSE and the CRPS of each model that was tried."""
    table = wizard.fit.trials
    return [[table.item(row, column).text() for column in range(3)] for row in range(table.rowCount())]


def picture(widget, name):
    """Leave a picture in the folder that SCREENSHOTS names, if any, with a palette that keeps the ZIP small."""
    if folder := os.environ.get("SCREENSHOTS"):
        drawn, path = time.monotonic() + SECONDS_TO_DRAW, f"{folder}/{name}.png"
        wait_until(lambda: time.monotonic() > drawn)
        widget.grab().save(path)
        subprocess.run(["pngquant", "--force", "--strip", "--nofs", "--output", path, path], check=True)
