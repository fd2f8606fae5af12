"""Using widgets as a person does, with the mouse and the keyboard."""

import time

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEvent, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent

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
