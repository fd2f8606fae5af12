"""What the wizard keeps, what it may replace, and the whole tables and series that it takes."""

import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsDateTimeRange, QgsProcessingModelAlgorithm, QgsVectorLayer
from qgis.PyQt.QtCore import QDateTime, Qt, QUrl
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

from driving import pick, press, settle, tree, unfold
from support import TEMPORARY, algorithms, attribute, memory_layer, read_model, read_raster, run
from terrakrige import compat
from terrakrige.framework.choices import Choice
from terrakrige.wizard import replay, table
from terrakrige.wizard.steps import Step

SITES = np.random.default_rng(3).uniform(0, 500, (30, 2)) + np.array([583_000, 4_507_000])
EAST, NORTH = ((SITES - SITES.min(axis=0)) / 500).T
HEAD, CLAY = 52 - 3 * EAST + np.sin(4 * NORTH), 20 + 8 * np.cos(3 * EAST) * NORTH
ROUNDS = {"2023-02-14": 0, "2023-05-16": 10, "2023-08-15": 20}


def add_table(project, path, header, rows, source=""):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:32618"))
    return project.addMapLayer(QgsVectorLayer(f"{path}{source}", path.stem))


@pytest.fixture
def wizard(project, open_wizard, tmp_path):
    """On 30 wells, with the file head.tif named."""
    add_table(project, tmp_path / "wells.csv", "x,y,head,clay (g/kg)", np.column_stack([SITES, HEAD, CLAY]))
    window = open_wizard()
    window.krige.cell_size.setValue(20)
    window.krige.prediction.setFilePath(str(tmp_path / "head.tif"))
    settle(window)
    return window


@pytest.fixture
def questions(monkeypatch):
    """What has been asked. Each is answered with No, until `answer` is changed."""

    class Asked(list):
        answer = QMessageBox.StandardButton.No

    asked = Asked()
    monkeypatch.setattr(QMessageBox, "question", lambda _parent, _title, text, *_: asked.append(text) or asked.answer)
    return asked


def layer(project, name):
    (found,) = project.mapLayersByName(name)
    return found


def test_another_field_gets_another_name_and_the_same_map_its_own(wizard, project, tmp_path, questions):
    press(wizard, wizard.make)
    head = (tmp_path / "head.tif").read_bytes()
    layer(project, "head prediction").setName("water table")
    wizard.export.value.setField("x")  # On the way to the right one.
    wizard.export.value.setField("clay (g/kg)")
    press(wizard, wizard.make)
    assert (tmp_path / "head.tif").read_bytes() == head
    assert np.nanmean(read_raster(tmp_path / "clay_g_kg.tif")) == pytest.approx(CLAY.mean(), abs=1)
    wizard.export.value.setField("head")
    wizard.krige.cell_size.setValue(10)
    press(wizard, wizard.make)
    assert (questions, layer(project, "water table").rasterUnitsPerPixelX()) == ([], 10)
    assert tree(project)["head: Krige"] == ["head samples", "water table", "head standard error"]
    assert [group.isVisible() for group in project.layerTreeRoot().findGroups()] == [False, True]


@pytest.mark.parametrize("name", ["head.tif", "head_report.html"])
def test_a_file_of_someone_else_is_replaced_only_after_a_yes(wizard, tmp_path, questions, name):
    (tmp_path / name).write_text("my own")
    press(wizard, wizard.make)
    assert (name in questions[0], (tmp_path / name).read_bytes()) == (True, b"my own")
    questions.answer = QMessageBox.StandardButton.Yes
    press(wizard, wizard.make)
    press(wizard, wizard.make)
    assert (len(questions), (tmp_path / name).read_bytes() == b"my own") == (2, False)
    (tmp_path / "head.tif").write_text("another project's")
    questions.answer = QMessageBox.StandardButton.No
    press(wizard, wizard.make)
    assert len(questions) == 3


def test_a_new_project_starts_clean(wizard, project, tmp_path):
    pick(wizard, wizard.specify.family, "Gaussian")
    wizard.export.crs.setCrs(project.crs())
    press(wizard, wizard.make)
    head = (tmp_path / "head.tif").read_bytes()
    project.clear()
    assert (project.isDirty(), wizard.analysis.source, wizard.analysis.trials) == (False, {}, [])
    points = project.addMapLayer(memory_layer(SITES - 400_000, name="other", clay=CLAY))
    wizard.present()
    press(wizard, wizard.make)
    assert (wizard.analysis.source, wizard.mapping.grid) == ({"INPUT": points, "VALUE": "clay"}, {"CLIP": "samples"})
    assert (wizard.analysis.trial.origin, (tmp_path / "head.tif").read_bytes()) == ("Automatic", head)


def test_one_name_keeps_everything_and_the_wizard_resumes(wizard, project, tmp_path, open_wizard, questions):
    wizard.krige.prediction.setFilePath("")
    press(wizard, wizard.make)
    pick(wizard, wizard.specify.family, "Spherical")
    wizard.fit.table.item(1, table.VALUE).setText("333")
    settle(wizard)
    wizard.krige.threshold.setValue(50)
    wizard.krige.prediction.setFilePath(str(tmp_path / "head"))
    press(wizard, wizard.make)
    assert project.isDirty()
    assert project.write(str(tmp_path / "job.qgz"))
    expected = read_raster(tmp_path / "head.tif")
    wizard.close()
    project.clear()

    moved = tmp_path.rename(tmp_path.with_name(f"{tmp_path.name}-moved"))
    assert project.read(str(moved / "job.qgz"))
    assert tree(project) == {
        "head: Krige": ["head samples", "head prediction", "head standard error", "head exceedance probability"]
    }
    assert all(each.isValid() and each.source().startswith(str(moved)) for each in project.mapLayers().values())
    assert "RMSE" in (moved / "head_report.html").read_text(encoding="utf-8")
    kept = {"STUDY": moved / "head_study.gpkg", "MODEL": moved / "head_model.json"}
    again = run("krige", **kept, CELL_SIZE=20, CLIP="samples", PREDICTION=TEMPORARY)
    np.testing.assert_array_equal(read_raster(again["PREDICTION"]), expected)
    resumed = open_wizard()
    press(resumed, resumed.make)
    assert (questions, resumed.specify.family.currentText(), project.count()) == ([], "Spherical", 5)
    assert read_model(moved / "head_model.json")["components"][0]["range"]["value"] == 333
    np.testing.assert_array_equal(read_raster(moved / "head.tif"), expected)


def test_a_damaged_state_starts_clean(project, open_wizard):
    project.writeEntry("Terrakrige", "wizard", '{"specify": 3}')
    assert open_wizard().analysis.source == {}


def test_every_input_of_the_wizards_algorithms_has_a_control(open_wizard):
    window = open_wizard()
    controls = {
        name for page in (window.export, window.specify, window.krige) for form in page.forms for name in form.controls
    }
    given_otherwise = {"STUDY", "MODEL", "BASE_MODEL", "VARIABLES", "METHOD", "PREFERRED_CRS", "THREADS"}
    for name in ("export", "specify", "fit", "krige", "autokrige", "autokrigeseries"):
        inputs = {each.name() for each in algorithms()[name].parameterDefinitions() if not each.isDestination()}
        assert inputs - controls <= given_otherwise


def test_a_message_leads_to_the_control_that_it_asks_for(project, open_wizard, tmp_path):
    values = [f"{value:.1f}" for value in 40 * CLAY[1:]]
    add_table(project, tmp_path / "wells.csv", "x,y,tce", zip(*SITES.T, ['"1,320"', *values]))
    window = open_wizard()
    settle(window)
    assert 'href="DECIMAL"' in window.status.text() + window.export.notes.toHtml()
    decimal = window.export.form.controls["DECIMAL"]
    window.pages.setCurrentIndex(2)
    window.export.notes.anchorClicked.emit(QUrl("DECIMAL"))
    assert decimal.isVisible()
    pick(window, decimal, "Point")
    assert window.analysis.summary["maximum"] == 1320


def test_the_controls_show_the_chosen_model_and_its_faults_are_replayed(project, open_wizard):
    step = 6 * (SITES[:, 0] > 583_250)
    project.addMapLayer(memory_layer(SITES, "EPSG:32618", top=HEAD + step))
    fault = memory_layer(["LINESTRING (583250 4506000, 583250 4509000)"], "EPSG:32618", "LineString")
    window = open_wizard()
    window.export.faults.setLayer(project.addMapLayer(fault))
    settle(window)
    page, model = window.specify, window.analysis.trial.curves["model"]
    assert (page.automatic.isChecked(), page.faults.isChecked()) == (True, True)
    assert page.family.currentData() in {each["family"] for each in model["components"]}
    assert page.transform.currentData() == model.get("transform", "none")
    pick(window, page.family, "Gaussian")
    saved = replay.graphical_model(window.mapping.replayed(), "faults")
    assert (saved.validate(), len(saved.childAlgorithms())) == ((True, []), 5)
    for child in saved.childAlgorithms().values():
        choices = [each.name for each in child.algorithm().parameters if isinstance(each, Choice)]
        assert all(type(child.parameterSources()[name][0].staticValue()) is int for name in choices)


def test_a_mask_takes_the_place_of_the_clip_and_a_slash_no_folder(wizard, project, monkeypatch):
    ring = "POLYGON ((582900 4506900, 583600 4506900, 583600 4507600, 582900 4507600, 582900 4506900))"
    wizard.krige.mask_layer.setLayer(project.addMapLayer(memory_layer([ring], "EPSG:32618", "Polygon")))
    assert wizard.mapping.grid["CLIP"] == "none"
    wizard.export.value.setField("clay (g/kg)")
    settle(wizard)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda _parent, _title, start, _: (start, ""))
    wizard.save.click()
    (path,) = re.findall(r"Saved as (.*/models/clay_g_kg.model3)", wizard.status.text())
    assert QgsProcessingModelAlgorithm().fromFile(path)
    Path(path).unlink()


@pytest.mark.parametrize(
    ("crs", "suits"), [("EPSG:32618", True), ("EPSG:2263", True), ("EPSG:3857", False), ("EPSG:32612", False)]
)
def test_a_map_of_degrees_is_in_the_projects_crs_if_that_suits(project, open_wizard, crs, suits):
    project.setCrs(QgsCoordinateReferenceSystem(crs))
    project.addMapLayer(memory_layer(np.column_stack([EAST / 100 - 74, NORTH / 100 + 40.7]), "EPSG:4326", head=HEAD))
    window = open_wizard()
    press(window, window.make)
    assert (layer(project, "head prediction").crs() == project.crs()) == suits


def test_a_command_for_windows_names_the_batch_file_of_its_installation(monkeypatch):
    monkeypatch.setattr(replay.sys, "platform", "win32")
    monkeypatch.setattr(replay.QgsApplication, "prefixPath", lambda: "C:/OSGeo4W/apps/qgis-ltr")
    assert replay.command(Step("specify", {}, ("OUTPUT",)), "zinc").startswith("qgis_process-qgis-ltr.bat run ")


def shown_band(project, day):
    """Return the values of the one prediction that the temporal controller shows on a day."""
    moment = QDateTime.fromString(f"{day}T12:00:00Z", Qt.DateFormat.ISODate)
    now = QgsDateTimeRange(moment, moment)
    rasters = [each for each in project.mapLayers().values() if " prediction" in each.name()]
    (raster,) = (each for each in rasters if each.temporalProperties().isVisibleInTemporalRange(now))
    timing = raster.temporalProperties()
    band = (
        timing.bandForTemporalRange(raster, now) if compat.BANDS_FOLLOW_CONTROLS else raster.renderer().usesBands()[0]
    )
    return read_raster(raster.source())[band - 1]


def test_a_laboratorys_table_becomes_a_series_that_follows_the_time(project, open_wizard, tmp_path):
    rows = [
        (
            f"MW-{well}",
            *SITES[well],
            day,
            analyte,
            *(("", "U") if well < 4 else (CLAY[well] + rise + extra, "")),
            15 + rise,
        )
        for day, rise in ROUNDS.items()
        for analyte, extra in (("Benzene", 0), ("Lead's", 500))
        for well in range(len(SITES))
    ]
    add_table(project, tmp_path / "results.csv", "Well,Easting,Northing,Date,Analyte,Result,Flag,RL", rows)
    window = open_wizard()
    window.krige.cell_size.setValue(25)
    window.krige.prediction.setFilePath(str(tmp_path / "benzene.tif"))
    press(window, window.make)
    notes = window.export.notes.toPlainText()
    assert all(words in notes for words in ('from "Flag"', "3 maps", "30 samples are used", "4 are below"))
    levels = [np.nanmean(shown_band(project, day)) for day in ("2023-02-14", "2023-07-01", "2023-08-15")]
    assert np.diff(levels) == pytest.approx([10, 10], abs=1)
    assert attribute(tmp_path / "benzene_samples.gpkg", "name").count("MW-7") == 3
    assert (tmp_path / "benzene_report.html").read_text(encoding="utf-8").count('<figure class="map">') == 3

    pick(window, window.export.substance, "Lead's")
    pick(window, window.export.group, "2023-05-16")
    press(window, window.make)
    assert window.analysis.summary["maximum"] == pytest.approx(CLAY[4:].max() + 510)
    assert read_raster(window.mapping.files.name).ndim == 2
    assert read_raster(tmp_path / "benzene.tif").ndim == 3


def test_several_fields_get_a_layer_and_colours_each(wizard, project):
    wizard.export.values.setCheckedItems(["clay (g/kg)"])
    for _ in range(2):
        press(wizard, wizard.make)
    (group,) = project.layerTreeRoot().findGroups()
    for subgroup, field, values in zip(group.children(), ("head", "clay (g/kg)"), (HEAD, CLAY)):
        samples, prediction, error = (node.layer() for node in subgroup.children())
        assert (subgroup.name(), prediction.name(), samples.featureCount()) == (field, f"{field} prediction", 30)
        assert prediction.renderer().classificationMax() == pytest.approx(values.max())
        assert prediction.renderer().usesBands() == error.renderer().usesBands() == [1 if field == "head" else 2]
    assert [each.isVisible() for each in group.children()] == [True, False]


def test_the_median_lies_on_top_where_it_differs_much_from_the_mean(project, open_wizard):
    amounts = np.exp(3 * np.random.default_rng(1).standard_normal(len(SITES)))
    project.addMapLayer(memory_layer(SITES, "EPSG:32618", tce=amounts))
    window = open_wizard()
    press(window, window.make)
    assert tree(project) == {"tce: Krige": ["tce samples", "tce median", "tce prediction", "tce standard error"]}
    assert "median" in Path(window.krige.layers[-1].source()).name


def test_each_deliverable_is_one_tick_and_is_kept_under_the_maps_name(wizard, project, tmp_path, questions):
    ring = "POLYGON ((583000 4507000, 583500 4507000, 583500 4507500, 583000 4507500, 583000 4507000))"
    pick(wizard, wizard.specify.family, "Exponential")
    wizard.pages.setCurrentWidget(wizard.krige)
    unfold(wizard.krige, "Deliverables")
    counts = [form.controls["COUNT"] for form in wizard.krige.forms if "COUNT" in form.controls]
    assert not any(count.isVisible() for count in counts)
    for tick in (wizard.krige.contours, *wizard.krige.ticks.values()):
        tick.setChecked(True)
    for count in counts:
        count.setValue(2)
    wizard.krige.cell_size.setValue(50)
    wizard.krige.threshold.setValue(51)
    press(wizard, wizard.make)
    assert 'href="AREAS"' in wizard.status.text()
    wizard.krige.mask_layer.setLayer(project.addMapLayer(memory_layer([ring], "EPSG:32618", "Polygon")))
    press(wizard, wizard.make)
    layers = set(project.mapLayers())
    press(wizard, wizard.make)
    assert (questions, set(project.mapLayers()), len(wizard.mapping.reports)) == ([], layers, 6)
    loaded = {Path(each.source().partition("|")[0]).stem for each in project.mapLayers().values() if each.isValid()}
    assert loaded >= {f"head_{name}" for name in ("contours", "outline", "outline_best", *wizard.krige.ticks)}
    (mean,) = attribute(tmp_path / "head_totals.gpkg", "mean")
    assert mean == pytest.approx(np.nanmean(read_raster(tmp_path / "head.tif")), abs=0.05)
    wizard.export.values.setCheckedItems(["clay (g/kg)"])
    assert [task for task, tick in wizard.krige.ticks.items() if tick.isEnabled()] == ["managementzones"]
