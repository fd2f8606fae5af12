"""The model editor, driven through its widgets."""

import numpy as np
import pytest
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEventLoop, Qt

from support import GSTAT, TEMPORARY, assert_agrees, read_model, run
from terrakrige.editor import table
from terrakrige.editor.dialog import ModelEditor

NUGGET, SILL, RANGE = range(3)
"""The table's rows for the model `spherical`."""


def settle(editor):
    while editor.worker.busy:
        QgsApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


def type_in(editor, row, text, column=table.VALUE):
    editor.form.table.item(row, column).setText(text)
    settle(editor)


def press(editor, button):
    button.click()
    settle(editor)


@pytest.fixture
def editor(plain_study, spherical):
    window = ModelEditor()
    window.form.study.setFilePath(plain_study)
    window.form.model.setFilePath(spherical)
    settle(window)
    yield window
    window.shut_down()


def test_the_plot_shows_the_variogram_and_follows_an_edit(editor):
    type_in(editor, RANGE, "500")
    (panel,) = editor.form.plot.panels
    assert_agrees(panel["gamma"], GSTAT["variograms"]["default"]["gamma"])
    distance = np.array(panel["curve_distance"])
    u = np.minimum(distance / 500, 1)[distance > 0]
    assert_agrees(np.array(panel["curve_gamma"])[distance > 0], 0.05 + 0.59 * (1.5 * u - 0.5 * u**3))
    assert not editor.grab().isNull()


def test_a_bad_entry_is_explained_and_can_be_corrected(editor):
    type_in(editor, RANGE, "far")
    assert "not a number" in editor.form.status.text()
    assert editor.form.table.item(RANGE, table.VALUE).text() == "900"
    type_in(editor, RANGE, "-1")
    assert "range" in editor.form.status.text()
    type_in(editor, RANGE, "700,5")
    assert (editor.form.status.text(), editor.model["components"][1]["range"]) == ("", 700.5)


def test_fit_runs_in_the_background_and_agrees_with_the_algorithm(editor, plain_study, tmp_path):
    editor.form.table.item(SILL, table.FIT).setCheckState(Qt.CheckState.Checked)
    editor.save(str(tmp_path / "start.json"))
    settle(editor)
    editor.form.fit.click()
    assert (editor.worker.busy, editor.form.fit.text()) == (True, "Cancel")
    settle(editor)
    editor.save(str(tmp_path / "fitted.json"))
    settle(editor)
    expected = run("fit", STUDY=plain_study, MODEL=tmp_path / "start.json", OUTPUT=TEMPORARY, REPORT=None)["OUTPUT"]
    assert read_model(tmp_path / "fitted.json")["components"] == read_model(expected)["components"]


def test_a_cancelled_fit_changes_nothing(editor):
    editor.form.table.item(SILL, table.FIT).setCheckState(Qt.CheckState.Checked)
    editor.form.fit.click()
    editor.form.fit.click()
    editor.worker.shut_down()
    QgsApplication.processEvents()
    assert editor.model["components"][1]["sill"] == {"value": 0.59}
    assert editor.form.fit.text() == "Fit"


def test_components_are_added_and_removed(editor):
    editor.form.family.setCurrentText("gaussian")
    press(editor, editor.form.add)
    editor.form.table.setCurrentCell(RANGE, table.VALUE)
    press(editor, editor.form.remove)
    assert [component["family"] for component in editor.model["components"]] == ["nugget", "gaussian"]
    assert editor.model["components"][1]["range"]["value"] > 0
