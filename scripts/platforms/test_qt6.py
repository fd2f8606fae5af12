"""The plugin's Qt code under PyQt6, which QGIS 4 has. The library is real, and QGIS's own classes are stand-ins."""

import ast
import importlib
import os
import pkgutil
from pathlib import Path

import pytest
from PyQt6 import sip
from PyQt6.QtCore import QEvent, QPointF, Qt
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtWidgets import QApplication

import qgis_stand_in
import terrakrige

os.environ["QT_QPA_PLATFORM"] = "offscreen"
APPLICATION = QApplication([])
qgis_stand_in.install()
MODULES = [each.name for each in pkgutil.walk_packages(terrakrige.__path__, "terrakrige.")]
MEUSE = Path(__file__).parents[2] / "test_layers/meuse/meuse.gpkg"
MODEL = {"components": [{"family": "spherical", "sill": 0.59, "range": 900}, {"family": "nugget", "sill": 0.05}]}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    study = tmp_path_factory.mktemp("study") / "study.gpkg"
    terrakrige.run("export", source={"input": f"{MEUSE}|layername=samples", "value": "log_zinc"}, output=study)
    return {
        "describe": terrakrige.run("describe", study=study),
        "curves": terrakrige.run("curves", study=study, model=MODEL, map=True),
        "crossvalidate": terrakrige.run("crossvalidate", study=study, model=MODEL),
    }


@pytest.fixture
def analysis(answers, monkeypatch):
    from terrakrige.wizard.analysis import Analysis
    from terrakrige.wizard.steps import Product, Step
    from terrakrige.wizard.trial import Trial

    made = Analysis(APPLICATION)
    made.study, made.summary, made.calls = Product(Step("export", {}, ()), "OUTPUT", ""), answers["describe"], []
    made.trial = Trial(made.study, MODEL, "Edited", curves=answers["curves"], validation=answers["crossvalidate"])
    made.trials = [made.trial]
    for name in ("set_choices", "edit", "drag"):
        monkeypatch.setattr(made, name, lambda *arguments, name=name: made.calls.append((name, *arguments)))
    return made


def colours(widget):
    image = widget.grab().toImage()
    return {image.pixelColor(x, y).name() for x in range(0, image.width(), 2) for y in range(0, image.height(), 2)}


def drag(widget, start, end):
    for kind, at in (
        (QEvent.Type.MouseButtonPress, start),
        (QEvent.Type.MouseMove, end),
        (QEvent.Type.MouseButtonRelease, end),
    ):
        left = Qt.MouseButton.LeftButton
        APPLICATION.sendEvent(
            widget, QMouseEvent(kind, QPointF(at), QPointF(at), left, left, Qt.KeyboardModifier.NoModifier)
        )


@pytest.mark.parametrize("name", MODULES)
def test_a_module_imports_and_each_name_of_qt_in_it_exists(name):
    module = importlib.import_module(name)
    missing = []
    for node in ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8"))):
        first, *rest = ast.unparse(node).split(".") if isinstance(node, ast.Attribute) else [""]
        found = getattr(module, first, None)
        if isinstance(found, sip.wrappertype) and all(part.isidentifier() for part in rest):
            for part in rest:
                found = getattr(found, part, None)
            missing += [ast.unparse(node)] if found is None else []
    assert missing == []


def test_the_histogram_is_drawn_and_picked(answers):
    from terrakrige.wizard.plots.histogram import Histogram

    plot, picked = Histogram(), []
    plot.show_summary(answers["describe"])
    plot.picked.connect(picked.append)
    plot.resize(400, 300)
    drag(plot, *[plot.axes().pixel(plot.bars[0]["to"] - 0.01, 1)] * 2)
    assert picked == [plot.bars[0]["ids"]]
    assert {"#3b8fd4", "#e8690f"} <= colours(plot)


def test_the_second_page_shows_a_model_and_takes_entries(analysis, answers):
    from terrakrige.wizard.pages.specify import SpecifyPage

    page = SpecifyPage(analysis)
    analysis.curves_changed.emit(answers["curves"])
    assert page.family.currentText() == "Spherical"
    page.forms[0].controls["SHIFT"].setValue("1,5")
    page.per_zone.click()
    assert analysis.calls[-1] == ("set_choices", {"FAMILY": "spherical", "PER_ZONE": True, "SHIFT": 1.5})
    page.notes.show_notes([], ["Give it a LOWER_BOUND."])
    assert 'href="LOWER_BOUND"' in page.notes.toHtml()
    page.forms[1].reveal("LOWER_BOUND")
    assert "#e8690f" in colours(page)


def test_the_third_page_is_drawn_edited_and_dragged(analysis, answers):
    from terrakrige.wizard import table
    from terrakrige.wizard.pages.fit import FitPage

    page = FitPage(analysis)
    page.resize(1000, 560)
    analysis.curves_changed.emit(answers["curves"])
    assert all(len(colours(plot)) > 10 for plot in (page.plot, page.map, page.validation))
    page.table.item(0, table.FIT).setCheckState(Qt.CheckState.Checked)
    assert analysis.calls[-1][1]["components"][0]["sill"] == {"value": 0.59}
    axes = page.plot.axes(0)
    drag(page.plot, axes.pixel(0, 0.05), axes.pixel(0, 0.2))
    assert analysis.calls[-1][1]["to"][1] == pytest.approx(0.2, abs=0.01)
    assert page.trials.item(0, 1).text() == f"{answers['crossvalidate']['rmse']:.4g}"


def test_dates_become_periods_and_a_call_reaches_the_main_thread():
    from terrakrige.framework.main_thread import OnMainThread
    from terrakrige.framework.timeline import periods

    bands = [{"start": f"2023-0{month}-01T00:00:00", "end": f"2023-0{month}-02T00:00:00"} for month in (2, 5)]
    found = []
    OnMainThread(lambda: found.extend(periods(bands)))
    assert found == [("2023-02-01T00:00:00", "2023-04-30T23:59:59"), ("2023-05-01T00:00:00", "2023-05-01T23:59:59")]
