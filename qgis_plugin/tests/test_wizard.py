"""The wizard, driven through its widgets."""

import threading

import numpy as np
import processing
import pytest
from qgis.core import QgsApplication, QgsPointXY, QgsProcessingModelAlgorithm, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import Qt

from clean_profile import CleanProfile
from driving import click, drag, pick, press, settle, tree, wait_until
from support import (
    DIST,
    GSTAT,
    ORIENTATION,
    SAMPLES,
    TEMPORARY,
    ZONES,
    assert_agrees,
    column,
    coordinates,
    export,
    memory_layer,
    patchy_samples,
    read_model,
    read_raster,
    run,
    specify,
)
from terrakrige import binding
from terrakrige.wizard import table

NUGGET, SILL, RANGE = range(3)
"""The table's rows for the model `spherical`."""


@pytest.fixture
def wizard(project, open_wizard):
    """The wizard on Meuse's log(zinc), with the automatic model."""
    layers = [QgsVectorLayer(SAMPLES, "samples"), QgsVectorLayer(ZONES, "zones")]
    project.addMapLayers([*layers, QgsRasterLayer(ORIENTATION, "orientation"), QgsRasterLayer(DIST, "dist")])
    window = open_wizard()
    window.export.value.setField("log_zinc")
    settle(window)
    return window


@pytest.fixture
def fixed(wizard, spherical):
    """The same with gstat's fixed spherical model, on page 3."""
    wizard.pages.setCurrentIndex(2)
    wizard.analysis.open_model(spherical)
    settle(wizard)
    return wizard


def layer(project, name):
    (found,) = project.mapLayersByName(name)
    return found


def made_map(wizard, project):
    press(wizard, wizard.make)
    group = project.layerTreeRoot().children()[0]
    (prediction,) = (node.layer() for node in group.children() if node.name().endswith("prediction"))
    return read_raster(prediction.source())


def components(wizard):
    return wizard.analysis.trial.curves["model"]["components"]


def type_in(wizard, row, text):
    wizard.fit.table.item(row, table.VALUE).setText(text)
    settle(wizard)


def test_from_points_to_the_automatic_map(project, open_wizard):
    project.addMapLayer(QgsVectorLayer(SAMPLES, "samples"))
    window = open_wizard()
    window.export.value.setField("zinc")
    window.make.click()  # While the study is still being exported.
    settle(window)
    assert tree(project) == {"zinc: Krige": ["zinc samples", "zinc prediction", "zinc standard error"]}
    expected = run("autokrige", INPUT=SAMPLES, VALUE="zinc", CLIP="samples", PREDICTION=TEMPORARY)["PREDICTION"]
    np.testing.assert_allclose(
        read_raster(layer(project, "zinc prediction").source()), read_raster(expected), rtol=1e-9
    )
    press(window, window.make)
    assert [group.isVisible() for group in project.layerTreeRoot().findGroups()] == [True, False]


def test_no_step_runs_on_the_windows_thread(wizard, monkeypatch):
    calls, real = [], binding.Library.run

    def noted(self, task, *arguments, **options):
        calls.append((task, threading.current_thread() is threading.main_thread()))
        return real(self, task, *arguments, **options)

    monkeypatch.setattr(binding.Library, "run", noted)
    wizard.export.value.setField("lead")
    pick(wizard, wizard.specify.family, "Gaussian")
    press(wizard, wizard.make)
    assert {task for task, on_main in calls if on_main} <= {"variables", "roles"}
    assert {task for task, _ in calls} >= {"export", "specify", "fit", "curves", "crossvalidate", "krige"}


def test_the_first_page_counts_and_selects(wizard, project):
    samples = project.addMapLayer(patchy_samples())
    pick(wizard, wizard.export.points, "patchy")
    values, bars = column(samples, "zinc"), wizard.export.histogram.bars
    assert [len(bar["ids"]) for bar in bars] == list(np.histogram(values[~np.isnan(values)], len(bars))[0])
    assert "2 were skipped" in wizard.export.notes.toPlainText()
    click(wizard.export.histogram, wizard.export.histogram.axes().pixel(np.nanmax(values) - 0.01, 1))
    chosen = [feature["zinc"] for feature in samples.selectedFeatures()]
    assert sorted(chosen) == sorted(values[values >= bars[-1]["from"]])


def test_each_choice_changes_the_model(wizard, project):
    page = wizard.specify
    wizard.export.orientation.setLayer(layer(project, "orientation"))
    settle(wizard)
    pick(wizard, page.family, "Matérn")
    assert page.manual.isChecked()
    pick(wizard, page.transform, "Logarithm")
    pick(wizard, page.trend, "Linear")
    pick(wizard, page.anisotropy, "Along the orientation raster")
    study = export(ORIENTATION=ORIENTATION)
    start = specify(FAMILY="matern", TRANSFORM="log", TREND="linear", ANISOTROPY="local")
    expected = run("fit", STUDY=study, MODEL=start, OUTPUT=TEMPORARY)["OUTPUT"]
    assert read_model(wizard.analysis.trial.model.path) == read_model(expected)
    scores = run("crossvalidate", STUDY=study, MODEL=expected)
    assert wizard.fit.trials.rowCount() == 6
    assert [wizard.fit.trials.item(5, index).text() for index in (1, 2)] == [
        f"{scores[key]:.4g}" for key in ("RMSE", "CRPS")
    ]

    pick(wizard, wizard.fit.method, "Weighted least squares on the variogram")
    before = components(wizard)
    page.lag.setValue(200)
    settle(wizard)
    assert components(wizard) != before
    assert np.diff(page.plot.panels[0]["distance"]) == pytest.approx(200, rel=0.3)

    wizard.fit.trials.setCurrentCell(0, 0)
    settle(wizard)
    assert page.automatic.isChecked()
    assert wizard.analysis.trial.origin == "Automatic"


def test_zones_faults_and_a_second_field_reach_the_model(wizard, project):
    fault = memory_layer(["LINESTRING (179000 331000, 180500 331400)"], kind="LineString", name="fault")
    wizard.export.faults.setLayer(project.addMapLayer(fault))
    wizard.export.zones.setLayer(layer(project, "zones"))
    wizard.export.zone_field.setField("ffreq")
    wizard.analysis.choices = {}  # Spares the test an automatic choice.
    settle(wizard)
    pick(wizard, wizard.specify.family, "Elliptical kernels")
    press(wizard, wizard.specify.faults)
    press(wizard, wizard.specify.per_zone)
    kernels = [each for each in components(wizard) if each["family"] == "elliptical"]
    assert [(each["zone"], each["faults"]) for each in kernels] == [("1", True), ("2", True), ("3", True)]
    plot, panel = wizard.specify.plot, wizard.specify.plot.panels[1]
    place = panel["curve_distance"][5], panel["curve_gamma"][5]
    drag(wizard, plot, plot.axes(1).pixel(*place), plot.axes(1).pixel(place[0], 0.5 * place[1]))
    dragged = [each for each in components(wizard) if each["family"] == "elliptical"]
    assert [new["sill"]["value"] < old["sill"]["value"] for new, old in zip(dragged, kernels)] == [False, True, False]

    press(wizard, wizard.specify.per_zone)
    pick(wizard, wizard.specify.family, "Spherical")
    assert [each["family"] for each in components(wizard) if each["family"] != "nugget"] == ["spherical", "elliptical"]
    press(wizard, wizard.specify.faults)
    wizard.export.secondary.setCheckedItems(["elev"])
    settle(wizard)
    assert wizard.analysis.trial.curves["model"]["variables"] == ["log_zinc", "elev"]
    assert min(wizard.fit.plot.panels[2]["gamma"]) < 0
    assert not wizard.specify.plot.grab().isNull()
    assert np.isfinite(made_map(wizard, project)).any()


def test_the_curve_follows_an_edit(fixed):
    type_in(fixed, RANGE, "500")
    (panel,) = fixed.fit.plot.panels
    assert_agrees(panel["gamma"], GSTAT["variograms"]["default"]["gamma"])
    distance = np.array(panel["curve_distance"])
    u = np.minimum(distance / 500, 1)[distance > 0]
    assert_agrees(np.array(panel["curve_gamma"])[distance > 0], 0.05 + 0.59 * (1.5 * u - 0.5 * u**3))


def test_a_dragged_curve_passes_through_the_cursor(fixed):
    plot = fixed.fit.plot
    axes = plot.axes(0)
    drag(fixed, plot, axes.pixel(450, 0.05 + 0.59 * 0.6875), axes.pixel(700, 0.35))
    u = 700 / components(fixed)[1]["range"]
    assert 0.05 + components(fixed)[1]["sill"] * (1.5 * u - 0.5 * u**3) == pytest.approx(0.35, abs=0.01)
    total = 0.05 + components(fixed)[1]["sill"]
    drag(fixed, plot, axes.pixel(0, 0.05), axes.pixel(0, 0.2))
    assert components(fixed)[0]["sill"] == pytest.approx(0.2, abs=0.01)
    assert sum(each["sill"] for each in components(fixed)) == pytest.approx(total)
    assert [trial.origin for trial in fixed.analysis.trials] == ["Automatic", "model.json", "Edited"]


def test_a_bad_entry_is_explained_and_can_be_corrected(fixed):
    type_in(fixed, RANGE, "far")
    assert "not a number" in fixed.status.text()
    assert fixed.fit.table.item(RANGE, table.VALUE).text() == "900"
    type_in(fixed, RANGE, "-1")
    assert "range" in fixed.status.text()
    type_in(fixed, RANGE, "700,5")
    assert (fixed.status.text(), components(fixed)[1]["range"]) == ("", 700.5)


def test_fit_estimates_the_ticked_numbers_and_can_be_cancelled(fixed, plain_study, tmp_path):
    fixed.fit.table.item(SILL, table.FIT).setCheckState(Qt.CheckState.Checked)
    settle(fixed)
    fixed.analysis.save_model(str(tmp_path / "start.json"))
    fixed.fit.fit.click()
    press(fixed, fixed.stop)
    assert components(fixed)[1]["sill"] == {"value": 0.59}
    press(fixed, fixed.fit.fit)
    expected = run("fit", STUDY=plain_study, MODEL=tmp_path / "start.json", OUTPUT=TEMPORARY)["OUTPUT"]
    assert components(fixed) == read_model(expected)["components"]


def test_components_are_added_and_removed(fixed):
    next(action for action in fixed.fit.families.actions() if action.text() == "Gaussian").trigger()
    settle(fixed)
    fixed.fit.table.setCurrentCell(RANGE, table.VALUE)
    fixed.fit.remove.trigger()
    settle(fixed)
    assert [component["family"] for component in components(fixed)] == ["nugget", "gaussian"]


def test_a_dot_of_the_validation_selects_its_sample(fixed, project):
    plot = fixed.fit.validation
    worst = plot.dots[0]
    click(plot, plot.axes().pixel(worst.predicted, worst.observed))
    assert [feature["log_zinc"] for feature in layer(project, "samples").selectedFeatures()] == [worst.observed]


def test_the_preview_is_clipped_and_follows_the_model(fixed):
    before = read_raster(fixed.krige.layers[-1].source())
    type_in(fixed, RANGE, "200")
    after = read_raster(fixed.krige.layers[-1].source())
    assert 0.3 < np.isnan(before).mean() < 0.8
    assert np.nanmax(np.abs(after - before)) > 0.3
    press(fixed, fixed.krige.clip)
    assert not np.isnan(read_raster(fixed.krige.layers[-1].source())).any()


def test_the_map_tool_shades_the_range_around_the_cursor(fixed, canvas, project):
    samples = layer(project, "samples")
    canvas.setDestinationCrs(samples.crs())
    canvas.setExtent(samples.extent())
    fixed.fit.covariance.click()
    assert canvas.mapTool() is fixed.tool
    fixed.tool.show_around(QgsPointXY(180000, 331500))
    wait_until(lambda: not fixed.tool.worker.busy)

    def opacity(north):
        pixel = canvas.mapSettings().mapToPixel().transform(180000, 331500 + north)
        return fixed.tool.overlay.image.pixelColor(round(pixel.x()), round(pixel.y())).alpha()

    assert opacity(50) > opacity(500) > opacity(950) == 0
    fixed.close()
    assert (canvas.mapTool(), fixed.tool.overlay, len(project.mapLayers())) == (None, None, 4)


@pytest.mark.parametrize("way", ["automatic", "masked", "specified", "edited"])
def test_the_command_and_the_graphical_model_give_the_same_map(wizard, project, way, tmp_path, plugin_zip):
    wizard.export.orientation.setLayer(layer(project, "orientation"))
    wizard.export.covariables.setCheckedItems(["dist"])
    wizard.krige.cell_size.setValue(80)
    settle(wizard)
    if way == "masked":
        wizard.krige.mask_layer.setLayer(layer(project, "zones"))
    if way in ("specified", "edited"):
        pick(wizard, wizard.specify.family, "Exponential")
        pick(wizard, wizard.specify.anisotropy, "Along the orientation raster")
        pick(wizard, wizard.specify.trend, "dist")
    if way == "edited":
        type_in(wizard, 1, "333")
    assert "COVARIABLES" in wizard.analysis.source
    expected = made_map(wizard, project)

    wizard.save_graphical_model(str(tmp_path / "zinc.model3"))
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(tmp_path / "zinc.model3"))
    assert model.validate() == (True, [])
    outputs = {each.name(): TEMPORARY for each in model.destinationParameterDefinitions()}
    defaults = {each.name(): each.defaultValue() for each in model.parameterDefinitions() if each.defaultValue()}
    results = processing.run(model, defaults | outputs)
    (name,) = (name for name in outputs if name.lower().endswith("prediction"))
    np.testing.assert_allclose(read_raster(results[name]), expected, rtol=1e-9)

    wizard.copy.click()
    profile = CleanProfile(tmp_path, plugin_zip)
    finished = profile.call("sh", "-c", QgsApplication.clipboard().text(), QT_QPA_PLATFORM="offscreen")
    assert finished.returncode == 0, finished.stderr
    np.testing.assert_allclose(read_raster(tmp_path / "log_zinc_prediction.tif"), expected, rtol=1e-9)


def test_a_command_reads_a_text_layer_and_a_renamed_raster_through_the_project(wizard, project, tmp_path, plugin_zip):
    rows = np.column_stack([coordinates(SAMPLES), column(SAMPLES, "lead")])
    path = tmp_path / "o'brien & co.csv"
    np.savetxt(path, rows, "%g", ";", header="e;n;lead", comments="")
    source = f"{path.as_uri()}?delimiter=;&xField=e&yField=n&crs=EPSG:28992"
    project.addMapLayer(QgsVectorLayer(source, "text", "delimitedtext"))
    layer(project, "dist").setName("to the river")
    pick(wizard, wizard.export.points, "text")
    wizard.export.value.setField("lead")
    wizard.export.covariables.setCheckedItems(["to the river"])
    settle(wizard)
    pick(wizard, wizard.specify.trend, "to the river")
    wizard.copy.click()
    assert "Save the project first" in wizard.status.text()
    assert project.write(str(tmp_path / "project.qgz"))
    wizard.copy.click()
    finished = CleanProfile(tmp_path, plugin_zip).call(
        "sh", "-c", QgsApplication.clipboard().text(), QT_QPA_PLATFORM="offscreen"
    )
    assert finished.returncode == 0, finished.stderr
    np.testing.assert_array_equal(read_raster(tmp_path / "lead_prediction.tif"), made_map(wizard, project))


def test_a_command_for_a_scratch_layer_is_refused(wizard, project):
    sites = np.random.default_rng(1).uniform(0, 100, (30, 2))
    wizard.export.points.setLayer(
        project.addMapLayer(memory_layer(sites, name="scratch", depth=sites.sum(axis=1) % 37))
    )
    settle(wizard)
    wizard.copy.click()
    assert '"scratch" exists only in this QGIS' in wizard.status.text()


def test_removing_the_points_empties_the_wizard(wizard, project):
    wizard.export.value.setField("lead")
    project.removeMapLayer(layer(project, "samples").id())
    settle(wizard)
    assert (wizard.analysis.study, wizard.make.isEnabled(), wizard.krige.layers) == (None, False, [])


def test_an_edit_of_the_points_renews_the_study_unless_the_wizard_is_closed(wizard, project):
    samples = project.addMapLayer(patchy_samples())
    pick(wizard, wizard.export.points, "patchy")
    samples.startEditing()
    samples.changeAttributeValue(1, 0, 2500)
    settle(wizard)
    assert (wizard.analysis.summary["maximum"], len(wizard.analysis.trials)) == (2500, 1)
    wizard.close()
    samples.rollBack()
    assert (wizard.busy, wizard.analysis.study) == (False, None)
    wizard.present()
    settle(wizard)
    assert wizard.analysis.summary["maximum"] == 1839


def test_a_table_is_filled_in_by_its_names(wizard, project, tmp_path):
    sites = np.random.default_rng(2).uniform(0, 1, (40, 2))
    rows = [f"{index},{10 + x},{60 + y},{np.sin(4 * x) + y}" for index, (x, y) in enumerate(sites)]
    (tmp_path / "wells.csv").write_text("\n".join(["id,lon,lat,head", *rows]))
    wizard.export.points.setLayer(project.addMapLayer(QgsVectorLayer(str(tmp_path / "wells.csv"), "wells")))
    settle(wizard)
    assert [wizard.analysis.source[name] for name in ("VALUE", "X_FIELD", "Y_FIELD")] == ["head", "lon", "lat"]
    assert wizard.analysis.summary["unit"] == "metres"
    assert "WGS 84" in wizard.export.notes.toPlainText()
    assert wizard.krige.layers


def test_a_learned_trend_is_offered_with_covariables_and_mapped(wizard, project):
    assert wizard.specify.trend.findData("learned") < 0
    wizard.export.covariables.setCheckedItems(["dist"])
    wizard.krige.cell_size.setValue(80)
    settle(wizard)
    pick(wizard, wizard.specify.trend, "Learned from the covariables")
    assert read_model(wizard.analysis.trial.model.path)["learned"]["weights"]["dist"] > 0
    assert 4.5 < np.nanmin(made_map(wizard, project)) < 5.5
