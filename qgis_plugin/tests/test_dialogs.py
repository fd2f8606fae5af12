"""Choices, what dialogs start with, the words of errors, the manual and translation."""

import re
import shutil
import subprocess
import sys
import zipfile
from urllib.parse import urlparse

import numpy as np
import processing
import pytest
from osgeo import gdal
from qgis import core
from qgis.core import QgsApplication, QgsVectorLayer
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtCore import QTranslator

import make_translation
from headless import ROOT
from support import (
    LAYERS,
    SAMPLES,
    TEMPORARY,
    Log,
    algorithms,
    coordinates,
    export,
    observations,
    read_model,
    refusal,
    run,
    specify,
)
from terrakrige import compat, saved_models
from terrakrige.framework.choices import Choice

CHOICES = {
    f"{name}.{each.name}": each
    for name, algorithm in algorithms().items()
    for each in algorithm.parameters
    if isinstance(each, Choice)
}
Source = core.QgsProcessingModelChildParameterSource


def created(task):
    return QgsApplication.processingRegistry().createAlgorithmById(f"terrakrige:{task}")


def offered(task, name):
    algorithm = created(task)
    algorithm.createCustomParametersWidget(None)
    return algorithm.parameterDefinition(name).defaultValueForGui()


@pytest.mark.parametrize("key", CHOICES)
def test_an_index_a_word_and_a_label_mean_the_same(key):
    choice, context = CHOICES[key], core.QgsProcessingContext()
    definition = algorithms()[key.split(".")[0]].parameterDefinition(choice.name)
    for index, (word, label) in enumerate(zip(choice.options, definition.options())):
        assert not re.match(r"[a-z]|.*_", label)
        for value in (index, str(index), word, label):
            assert definition.checkValueIsAcceptable(value, context)
            assert definition.valueAsPythonString(value, context) == str(index)
    assert not definition.checkValueIsAcceptable("nonsense", context)


@pytest.mark.parametrize("is_static", [False, True])
@pytest.mark.parametrize(("label", "written"), [("2", 2), ("3", 3), ("Any", "infinity")])
def test_an_enum_input_of_the_modeler_drives_a_choice(is_static, label, written):
    model, step = core.QgsProcessingModelAlgorithm("m"), core.QgsProcessingModelChildAlgorithm("terrakrige:specify")
    values = {}
    for name, chosen in (("FAMILY", "Nonparametric"), ("DIMENSION", label)):
        options = step.algorithm().parameterDefinition(name).options()
        definition = core.QgsProcessingParameterEnum(name, name, options, usesStaticStrings=is_static)
        model.addModelParameter(definition, core.QgsProcessingModelParameter(name))
        step.addParameterSources(name, [Source.fromModelParameter(name)])
        values[name] = chosen if is_static else options.index(chosen)
    step.setChildId("specify")
    output = core.QgsProcessingModelOutput("model")
    output.setChildOutputName("OUTPUT")
    step.setModelOutputs({"model": output})
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    (name,) = (each.name() for each in model.destinationParameterDefinitions())
    component = read_model(processing.run(model, values | {name: TEMPORARY})[name])["components"][0]
    assert (component["family"], component["dimension"]) == ("nonparametric", written)


def test_a_graphical_model_of_the_first_release_still_runs():
    model = core.QgsProcessingModelAlgorithm()
    assert model.fromFile(str(LAYERS / "format_1/four_steps.model3"))
    assert model.validate() == (True, [])
    inputs = {"INPUT": SAMPLES, "VALUE": "log_zinc", "FAMILY": "gaussian", "ANISOTROPY": "none", "CELL_SIZE": 200}
    outputs = {each.name(): TEMPORARY for each in model.destinationParameterDefinitions()}
    raster = gdal.Open(processing.run(model, inputs | outputs)["krige:prediction"])
    assert '"family":"gaussian"' in raster.GetMetadataItem("TERRAKRIGE_MODEL")


def through_the_stock_widget(definition, value):
    wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(definition, QgsProcessingGui.Standard)
    context = core.QgsProcessingContext()
    box = wrapper.createWrappedWidget(context)
    wrapper.setParameterValue(value, context)
    return box.currentText(), wrapper.parameterValue()


@pytest.mark.parametrize("key", CHOICES)
def test_a_choice_from_the_history_means_the_same_in_the_stock_widget(key):
    choice = CHOICES[key]
    definition = algorithms()[key.split(".")[0]].parameterDefinition(choice.name)
    assert not definition.metadata()
    for word, label in choice.options.items():
        shown, value = through_the_stock_widget(
            definition, eval(definition.valueAsPythonString(word, core.QgsProcessingContext()))
        )
        assert (shown, choice.word(value)) == (label, word)


def test_a_saved_model_with_words_is_updated_and_keeps_its_meaning(tmp_path):
    model, path = core.QgsProcessingModelAlgorithm(), str(tmp_path / "old.model3")
    model.fromFile(shutil.copy(LAYERS / "format_1/four_steps.model3", path))
    model.childAlgorithm("fit").addParameterSources("METHOD", [Source.fromStaticValue("ml")])
    model.toFile(path)
    method = created("fit").parameterDefinition("METHOD").clone()
    assert through_the_stock_widget(method, "ml")[0] == "Restricted maximum likelihood"
    assert (saved_models.update_file(path) > 5, saved_models.update_file(path)) == (True, 0)
    model.fromFile(path)
    (source,) = model.childAlgorithm("fit").parameterSources()["METHOD"]
    assert through_the_stock_widget(method, source.staticValue())[0] == "Maximum likelihood"
    assert model.childAlgorithm("specify").parameterSources()["FAMILY"][0].parameterName() == "FAMILY"
    assert model.validate() == (True, [])


WITHOUT_INTERNALS = """
import importlib, pathlib, pkgutil, sys, headless
application = headless.start(pathlib.Path(sys.argv[1]))
assert not [name for name in sys.modules if name.startswith("terrakrige.") and ("wizard" in name or "menu" in name)]
for name in list(sys.modules):
    if name.startswith(("processing.gui", "processing.modeler", "processing.tools")):
        sys.modules[name] = None
    elif name.startswith("terrakrige"):
        del sys.modules[name]
import terrakrige
for module in pkgutil.walk_packages(terrakrige.__path__, "terrakrige."):
    importlib.import_module(module.name)
print("all imported", flush=True)
"""


def test_the_plugin_needs_none_of_the_internals_that_qgis_4_removes(tmp_path):
    command = [sys.executable, "-c", WITHOUT_INTERNALS, tmp_path]
    finished = subprocess.run(command, cwd=ROOT / "scripts", capture_output=True, text=True)
    assert "all imported" in finished.stdout, finished.stderr


def test_a_dialog_offers_the_last_files_but_a_step_of_the_modeler_does_not():
    study = export(VALUE="zinc")
    fitted = run("fit", STUDY=study, MODEL=specify(), OUTPUT=TEMPORARY)["OUTPUT"]
    assert (offered("krige", "MODEL"), offered("krige", "STUDY").split("|")[0]) == (fitted, study)
    step = created("krige")
    assert not any(step.parameterDefinition(name).defaultValueForGui() for name in ("STUDY", "MODEL"))
    export(VALUE="lead")
    assert not offered("krige", "MODEL")
    unfitted = specify()
    export(VALUE="zinc")
    assert offered("fit", "MODEL") == unfitted


def test_export_starts_with_a_measured_field(project):
    layer = project.addMapLayer(QgsVectorLayer(SAMPLES, "samples"))
    assert layer.fields().names()[0] == "fid"
    assert offered("export", "VALUE") in ("cadmium", "copper", "lead", "zinc")


def test_a_dialog_prefers_the_projects_crs_and_a_script_does_not(project):
    project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:32631"))
    studies = export(PREFERRED_CRS=offered("export", "PREFERRED_CRS")), export()
    assert [observations(study).crs().authid() for study in studies] == ["EPSG:32631", "EPSG:28992"]


def test_a_table_of_longitude_and_latitude_is_projected(project, tmp_path):
    (tmp_path / "wells.csv").write_text("Lat,Long,head\n60,10,1\n60,11,2\n60.2,10.5,4\n")
    project.addMapLayer(QgsVectorLayer(str(tmp_path / "wells.csv"), "wells"))
    fields = {name: offered("export", name) for name in ("INPUT", "VALUE", "X_FIELD", "Y_FIELD")}
    assert not any(
        algorithms()["export"].parameterDefinition(name).flags() & compat.ADVANCED for name in (*fields, "SOURCE_CRS")
    )
    log = Log()
    sites = coordinates(observations(run("export", log, **fields, OUTPUT=TEMPORARY)["OUTPUT"]))
    assert np.hypot(*(sites[1] - sites[0])) == pytest.approx(55_800, abs=20)
    assert "WGS 84" in log.warnings[0]


@pytest.mark.parametrize(
    ("task", "parameters", "expected"),
    [
        ("specify", {"ANISOTROPY": "local"}, "ANISOTROPY with this FAMILY.*exponential"),
        ("specify", {"FAULTS": True}, "FAMILY.*elliptical"),
        ("specify", {"TRANSFORM": "indicator"}, r'THRESHOLD is "Threshold \(indicator\)"'),
        ("specify", {"RANGE": "500 m"}, "the number alone, as 500; a range is in the units"),
        ("specify", {"RANGE": "-5"}, "RANGE cannot be used.*above 0"),
        ("specify", {"NUGGET_SILL": "-5"}, "NUGGET_SILL cannot be used"),
        ("specify", {"SHIFT": 1}, "SHIFT cannot be used"),
        ("variogram", {"STUDY": SAMPLES}, "not a study.*Export study"),
    ],
)
def test_errors_speak_of_the_dialogs_fields(task, parameters, expected):
    message = refusal(task, **parameters, OUTPUT=TEMPORARY)
    assert re.search(expected, message)
    assert not re.search(r"components\[|top level|comma|supported file format", message)


def test_errors_of_a_skipped_step_name_that_step(plain_study, tmp_path):
    assert "MODEL has not been fitted" in refusal("crossvalidate", STUDY=plain_study, MODEL=specify())
    local = specify(FAMILY="matern", ANISOTROPY="local")
    assert "Give Export an orientation raster" in refusal("fit", STUDY=plain_study, MODEL=local, OUTPUT=TEMPORARY)
    (tmp_path / "points.geojson").write_text('{"type": "Point", "coordinates": [0, 0]}')
    assert "not a study" in refusal("variogram", STUDY=tmp_path / "points.geojson")


def test_every_link_of_help_and_of_the_manual_leads_somewhere(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        files = {name.rpartition("manual/")[2]: archive.read(name) for name in archive.namelist() if "/manual/" in name}
    pages = {name: content.decode() for name, content in files.items() if name.endswith(".html")}
    links = [("", urlparse(each.helpUrl()).geturl().rpartition("/")[2]) for each in algorithms().values()]
    links += [(name, link) for name, page in pages.items() for link in re.findall(r'(?:href|src)="([^":]+)"', page)]
    broken = []
    for origin, link in [*links, ("", "wizard.html")]:
        page, _, anchor = link.partition("#")
        if (page or origin) not in files or (anchor and f'id="{anchor}"' not in pages[page or origin]):
            broken.append((origin, link))
    assert broken == []


def test_the_texts_go_through_qts_translation():
    known = set(make_translation.texts())

    class Bracketing(QTranslator):
        def isEmpty(self):
            return False

        def translate(self, context, text, *_):
            return f"[{text}]" if context == "Terrakrige" and text in known else text

    translator = Bracketing()
    QgsApplication.installTranslator(translator)
    try:
        algorithm = created("fit")
        method = algorithm.parameterDefinition("METHOD")
        shown = [
            algorithm.displayName(),
            algorithm.group(),
            algorithm.shortDescription(),
            method.help(),
            *method.options(),
        ]
        shown += [each.description() for each in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions())]
    finally:
        QgsApplication.removeTranslator(translator)
    assert [text for text in shown if not text.startswith("[")] == []
    assert "Choose for me" in known
