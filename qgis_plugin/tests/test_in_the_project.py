"""Results in the project: their names, their order, their colours, and files that were loaded already."""

import re
import shutil
from pathlib import Path

import numpy as np
import processing
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsPointXY,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRenderContext,
    QgsSingleBandGrayRenderer,
)
from qgis.PyQt.QtCore import QObject

from driving import tree
from support import (
    DIST,
    GSTAT_GRID,
    ORIENTATION,
    SAMPLES,
    TEMPORARY,
    Log,
    export,
    read_model,
    read_raster,
    refusal,
    run,
    specify,
)
from terrakrige.binding import RefusedError
from terrakrige.framework.delivery import Delivery
from terrakrige.saved_results import keep_temporary_results

AUTOMATIC = {"INPUT": SAMPLES, "CELL_SIZE": 50, "CLIP": "samples"}
LOADED = dict.fromkeys(("PREDICTION", "STD_ERROR", "STUDY_OUTPUT"), TEMPORARY)


def load(task, **parameters):
    return processing.runAndLoadResults(f"terrakrige:{task}", parameters)


def layer(project, name):
    (found,) = project.mapLayersByName(name)
    return found


def shader(raster):
    return raster.renderer().shader().rasterShaderFunction()


def test_each_run_has_a_group_with_the_prediction_over_its_error(project):
    for field in ("zinc", "zinc", "lead"):
        load("autokrige", VALUE=field, **AUTOMATIC, **LOADED)
    zinc, lead = (
        [f"{field} {name}" for name in ("study", "prediction", "standard error")] for field in ("zinc", "lead")
    )
    assert list(tree(project).items()) == [
        ("lead: Automatic kriging", lead),
        ("zinc: Automatic kriging (2)", zinc),
        ("zinc: Automatic kriging", zinc),
    ]


def test_samples_and_raster_share_a_scale_that_suits_skewed_data(project):
    load("autokrige", VALUE="zinc", **AUTOMATIC, **LOADED)
    raster, samples = layer(project, "zinc prediction"), layer(project, "zinc study")
    renderer, context = samples.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, samples.fields())
    for feature in samples.getFeatures():
        dot = renderer.symbolForFeature(feature, context).color().getRgb()
        assert np.abs(np.subtract(dot, shader(raster).shade(feature["value"])[1:])).max() < 30
    renderer.stopRender(context)
    stops, cells = [item.value for item in shader(raster).colorRampItemList()], read_raster(raster.source())
    fifths = np.histogram(np.interp(cells[~np.isnan(cells)], stops, np.linspace(0, 1, len(stops))), 5, (0, 1))[0]
    assert fifths.max() < 0.4 * fifths.sum()


@pytest.mark.parametrize("is_loaded_again", [True, False])
def test_writing_over_a_loaded_file_reloads_and_restyles_it(project, tmp_path, is_loaded_again):
    files = {
        "PREDICTION": str(tmp_path / "map.tif"),
        "STD_ERROR": str(tmp_path / "error.tif"),
        "STUDY_OUTPUT": str(tmp_path / "study.gpkg"),
    }
    load("autokrige", VALUE="zinc", **AUTOMATIC, **files)
    before, place = set(project.mapLayers()), QgsPointXY(180010, 331510)
    layer(project, "zinc prediction").dataProvider().sample(place, 1)
    (load if is_loaded_again else run)("autokrige", **AUTOMATIC | {"CELL_SIZE": 40}, VALUE="elev", **files)
    assert set(project.mapLayers()) == before
    assert tree(project) == {"elev: Automatic kriging": ["elev study", "elev prediction", "elev standard error"]}
    raster = layer(project, "elev prediction")
    assert raster.rasterUnitsPerPixelX() == 40
    assert 5 < raster.dataProvider().sample(place, 1)[0] < 11
    assert (shader(raster).minimumValue(), shader(raster).maximumValue()) == pytest.approx((5.18, 10.52))
    assert shader(layer(project, "elev standard error")).maximumValue() == pytest.approx(
        np.nanmax(read_raster(files["STD_ERROR"]))
    )
    assert layer(project, "elev study").maximumValue(1) == pytest.approx(10.52)


def test_a_layer_that_the_user_named_keeps_its_name(project, tmp_path, plain_study, spherical):
    inputs = {"STUDY": plain_study, "MODEL": spherical, "PREDICTION": tmp_path / "map.tif"}
    run("krige", **inputs, CELL_SIZE=100)
    own = project.addMapLayer(QgsRasterLayer(str(tmp_path / "map.tif"), "mine"))
    run("krige", **inputs, CELL_SIZE=200)
    assert (own.name(), own.rasterUnitsPerPixelX(), tree(project)) == ("mine", 200, {})


def test_running_again_keeps_the_users_name_and_style_and_leaves_nothing_stale(project, tmp_path, spherical):
    inputs = {"MODEL": spherical, "CELL_SIZE": 100, "PREDICTION": str(tmp_path / "map.tif"), "STD_ERROR": TEMPORARY}
    load("krige", STUDY=export(), **inputs, VARIANCE=TEMPORARY)
    mine, error = layer(project, "log_zinc prediction"), layer(project, "log_zinc standard error")
    mine.setName("mine")
    mine.setRenderer(QgsSingleBandGrayRenderer(mine.dataProvider(), 1))
    error.setOpacity(0.4)
    project.layerTreeRoot().findGroups()[0].setName("my group")
    result = load("krige", STUDY=export(VALUE="elev"), **inputs | {"CELL_SIZE": 50})
    assert tree(project) == {"my group": ["mine", "elev standard error", "log_zinc variance (earlier run)"]}
    assert (mine.renderer().type(), mine.rasterUnitsPerPixelX()) == ("singlebandgray", 50)
    assert (error.source(), error.opacity()) == (result["STD_ERROR"], pytest.approx(0.4))
    assert [node.isVisible() for node in project.layerTreeRoot().findLayers()] == [True, True, False]


def test_a_style_that_was_not_touched_still_follows_the_data_after_a_restart(project, tmp_path):
    files = {"PREDICTION": str(tmp_path / "map.tif"), "STUDY_OUTPUT": str(tmp_path / "study.gpkg"), "STD_ERROR": None}
    load("autokrige", VALUE="zinc", LEARN_ORIENTATION=False, **AUTOMATIC, **files)
    assert [node.isExpanded() for node in project.layerTreeRoot().findLayers()] == [False, True]
    assert project.write(str(tmp_path / "project.qgz"))
    assert project.read(str(tmp_path / "project.qgz"))
    load("autokrige", VALUE="elev", LEARN_ORIENTATION=False, **AUTOMATIC, **files)
    assert shader(layer(project, "elev prediction")).maximumValue() == pytest.approx(10.52)
    assert layer(project, "elev study").renderer().ranges()[-1].upperValue() == pytest.approx(10.52)


def open_files(folder):
    links = (link.resolve() for link in Path("/proc/self/fd").iterdir())
    return {path.name for path in links if path.parent == folder}


@pytest.mark.parametrize("fails", [False, True])
def test_layers_let_go_of_their_files_while_these_are_replaced_as_windows_needs(project, tmp_path, monkeypatch, fails):
    files = {"PREDICTION": str(tmp_path / "map.tif"), "STUDY_OUTPUT": str(tmp_path / "study.gpkg"), "STD_ERROR": None}
    load("autokrige", VALUE="zinc", LEARN_ORIENTATION=False, **AUTOMATIC, **files)
    assert len(list(layer(project, "zinc study").getFeatures())) == 155
    seen, release = [open_files(tmp_path)], Delivery.release

    def watched(delivery):
        release(delivery)
        seen.append(open_files(tmp_path))
        if fails:
            raise RefusedError("It went wrong at the last moment.")

    monkeypatch.setattr(Delivery, "release", watched)
    (refusal if fails else run)("autokrige", VALUE="elev", LEARN_ORIENTATION=False, **AUTOMATIC, **files)
    assert (seen[0] >= {"map.tif", "study.gpkg"}, seen[1]) == (True, set())
    field = "zinc" if fails else "elev"
    assert layer(project, f"{field} study").featureCount() == 155
    assert shader(layer(project, f"{field} prediction")).maximumValue() == pytest.approx(1839 if fails else 10.52)


def test_a_layer_that_is_being_edited_is_not_written_over(project, tmp_path):
    inputs = {"INPUT": SAMPLES, "VALUE": "zinc", "OUTPUT": str(tmp_path / "study.gpkg")}
    load("export", **inputs)
    layer(project, "zinc study").startEditing()
    assert '"zinc study", which is being edited' in refusal("export", **inputs)
    layer(project, "zinc study").rollBack()


def test_temporary_results_are_kept_beside_a_project_that_is_saved(project, tmp_path):
    project.setFileName(str(tmp_path / "job.qgz"))
    scratch = shutil.copy(DIST, QgsProcessingUtils.generateTempFilename("dist.tif"))
    for field in ("zinc", "zinc"):
        load("export", INPUT=SAMPLES, VALUE=field, COVARIABLES=[scratch], OUTPUT=TEMPORARY)
    assert keep_temporary_results(project) == tmp_path / "job_results"
    kept = [Path(each.source().partition("|")[0]) for each in project.mapLayers().values() if each.isValid()]
    assert sorted(path.relative_to(tmp_path).as_posix() for path in kept) == [
        f"job_results/{n}/zinc_study.gpkg" for n in (1, 2)
    ]
    assert all(path.with_suffix(".1-dist.tif").is_file() for path in kept)
    assert keep_temporary_results(project) is None


def test_loading_a_result_logs_no_error_and_calls_nothing_deprecated(project, plain_study, spherical, recwarn):
    logged = []
    connection = QgsApplication.messageLog().messageReceived.connect(lambda text, tag, _: logged.append((tag, text)))
    inputs = {"STUDY": plain_study, "MODEL": spherical, "PREDICTION": TEMPORARY, "STD_ERROR": TEMPORARY}
    load("krige", **inputs | {"PREDICTION": load("krige", **inputs)["PREDICTION"]})
    study = {"INPUT": SAMPLES, "VALUE": "zinc"}
    load("export", **study, OUTPUT=load("export", **study, OUTPUT=TEMPORARY)["OUTPUT"])
    QObject.disconnect(connection)
    assert [entry for entry in logged if entry[0] != "Processing"] == []
    assert [str(each.message) for each in recwarn if "terrakrige" in each.filename] == []


def test_the_covariance_map_is_clear_where_there_is_none(project, plain_study, spherical):
    load("covariancemap", STUDY=plain_study, MODEL=spherical, POINT="180000,331500", OUTPUT=TEMPORARY)
    colours = shader(layer(project, "log_zinc covariance"))
    assert (colours.shade(0)[4], colours.shade(0.5)[4] > 200) == (0, True)


def test_temporary_files_have_readable_names():
    study = export(VALUE="zinc")
    fitted = run("fit", STUDY=study, MODEL=specify(), OUTPUT=TEMPORARY)
    names = [Path(path).name for path in (study, fitted["OUTPUT"], fitted["REPORT"])]
    assert names == ["zinc_study.gpkg", "zinc_fitted_model.json", "zinc_fit_report.html"]


@pytest.mark.parametrize("maker", ["fit", "autokrige"])
def test_a_model_warns_of_another_field_or_unit(maker):
    if maker == "fit":
        model = run("fit", STUDY=export(VALUE="zinc"), MODEL=specify(), OUTPUT=TEMPORARY)["OUTPUT"]
    else:
        model = run("autokrige", **AUTOMATIC, VALUE="zinc", LEARN_ORIENTATION=False, PREDICTION=TEMPORARY)[
            "MODEL_OUTPUT"
        ]
    assert read_model(model)["fit"]["fields"] == ["zinc"]

    def warnings(**source):
        log = Log()
        run("krige", log, STUDY=export(**source), MODEL=model, **GSTAT_GRID, PREDICTION=TEMPORARY)
        return [text for text in log.warnings if "model" in text and "fit a model" in text]

    assert warnings(VALUE="zinc") == []
    (of_field,) = warnings(VALUE="lead")
    assert 'fitted to "zinc", but is used on "lead"' in of_field
    (of_unit,) = warnings(VALUE="zinc", TARGET_CRS="PROJ:+proj=utm +zone=31 +datum=WGS84 +units=us-ft")
    assert "in metres, but the study's distances are in US survey feet" in of_unit


def test_a_study_notices_that_a_raster_has_been_replaced(tmp_path):
    files = {name: shutil.copy(path, tmp_path) for name, path in (("dist", DIST), ("orientation", ORIENTATION))}
    study = export(COVARIABLES=[files["dist"]], ORIENTATION=files["orientation"], OUTPUT=tmp_path / "study.gpkg")
    model = specify(FAMILY="exponential", SILL=1, RANGE=400, RATIO=0.5, NUGGET=False, ANISOTROPY="local", TREND="dist")

    def replaced_after(name, change):
        raster, log = gdal.Open(files[name], gdal.GA_Update), Log()
        cells = raster.ReadAsArray()
        raster.GetRasterBand(1).WriteArray(np.where(cells < -999, cells, change(cells)))
        del raster
        run("krige", log, STUDY=study, MODEL=model, CELL_SIZE=200, PREDICTION=TEMPORARY)
        return re.findall(r'raster of "(\w+)", .* has been replaced', log.text)

    assert replaced_after("orientation", lambda azimuth: azimuth + 180) == []
    assert replaced_after("dist", lambda distance: distance.astype("float32")) == []
    assert replaced_after("dist", np.square) == ["dist"]
    assert replaced_after("orientation", lambda azimuth: azimuth + 20) == ["dist", "orientation"]


def test_a_geopackage_has_the_version_that_older_hosts_read_without_a_warning(tmp_path, plain_study, spherical):
    table = run("crossvalidate", STUDY=plain_study, MODEL=spherical, OUTPUT=tmp_path / "residuals.gpkg")["OUTPUT"]
    # SQLite's user version is in these bytes.
    assert [int.from_bytes(Path(path).read_bytes()[60:64], "big") for path in (plain_study, table)] == [10200, 10200]
