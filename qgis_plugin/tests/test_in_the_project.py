"""Results in the project: their names, their order, their colours, and files that were loaded already."""

from pathlib import Path

import numpy as np
import processing
import pytest
from qgis.core import QgsPointXY, QgsRasterLayer, QgsRenderContext

from driving import tree
from support import GSTAT_GRID, SAMPLES, TEMPORARY, Log, export, read_model, read_raster, run, specify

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
