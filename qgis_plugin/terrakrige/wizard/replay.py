"""The wizard's steps as a graphical model, or as commands for qgis_process."""

from __future__ import annotations

import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPointF

from ..binding import RefusedError
from ..framework.sources import file_of
from ..translation import tr
from .map_files import file_stem
from .steps import Product, Step, layers_in

Source = core.QgsProcessingModelChildParameterSource


def _source(layer: QgsMapLayer) -> str | None:
    """Return what opens the same layer without the project, if anything does."""
    source, path = layer.source(), file_of(layer)
    if path is None:
        return None
    if isinstance(layer, QgsRasterLayer):
        # A covariable is known by its layer's name.
        is_plain = layer.name() == Path(path).stem and not layer.dataProvider().userNoDataValues(1)
    else:
        is_plain = not layer.isModified() and layer.fields() == layer.dataProvider().fields()
    if not is_plain or layer.crs() != layer.dataProvider().crs():
        return None
    if layer.providerType() in ("ogr", "gdal"):
        return str(source)
    return str(core.QgsProcessingUtils.encodeProviderKeyAndUri(layer.providerType(), source))


def _plain(value: Any) -> Any:
    """Return an input as text or a number. A layer that needs the project is given by its id."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return (_source(value) or value.id()) if isinstance(value, QgsMapLayer) else value


def needs_project(last: Step) -> list[QgsMapLayer]:
    """Return the layers that only the project can give as they are."""
    layers = last.layers()
    if (
        QgsProject.instance().transformContext().coordinateOperations()
        and len({each.crs().toWkt() for each in layers}) > 1
    ):
        return layers  # The project holds the datum transformations between them.
    return [layer for layer in layers if _source(layer) is None]


def _project_option(last: Step) -> list[str]:
    layers, project = needs_project(last), QgsProject.instance()
    for layer in layers:
        if isinstance(layer, QgsVectorLayer) and (layer.providerType() == "memory" or layer.isModified()):
            text = tr('"{layer}" exists only in this QGIS, so a command cannot read it. Save it to a file first.')
            raise RefusedError(text.format(layer=layer.name()))
    if layers and not project.fileName():
        text = tr('A command can only read "{layer}" through the project. Save the project first.')
        raise RefusedError(text.format(layer=layers[0].name()))
    return [f"--PROJECT_PATH={project.absoluteFilePath()}"] if layers else []


def _program() -> str:
    """Return the name under which this installation's shell knows qgis_process."""
    installation = Path(QgsApplication.prefixPath())
    if sys.platform == "win32" and installation.parent.name == "apps":  # OSGeo4W's is apps/qgis or apps/qgis-ltr.
        return f"qgis_process-{installation.name}.bat"
    # Debian 12's is a wrapper that cannot start the program.
    return "qgis_process.bin" if (installation / "bin/qgis_process.bin").exists() else "qgis_process"


def command(last: Step, field: str) -> str:
    """Return one line that writes the files of every step into the current folder."""
    stem, project = file_stem(field), _project_option(last)

    def file(step: Step, output: str) -> str:
        name = output.lower() if step is last else f"{step.name}_{output.lower()}".removesuffix("_output")
        return f"{stem}_{name}.{step.definition(output).defaultFileExtension()}"

    lines = []
    for step in last.with_earlier():
        words = [_program(), "run", step.id, *project, "--"]
        for name, value in step.inputs.items():
            plain = file(value.step, value.output) if isinstance(value, Product) else _plain(value)
            words += [f"{name}={each}" for each in (plain if isinstance(plain, list) else [plain])]
        words += [f"{output}={file(step, output)}" for output in step.outputs]
        lines.append(_for_windows(words) if sys.platform == "win32" else shlex.join(words))
    return " && ".join(lines)


def _for_windows(words: list[str]) -> str:
    """Quote for cmd, to which a | is special unless it is in quotes."""
    quoted = (subprocess.list2cmdline([word]) for word in words)
    return " ".join(f'"{word}"' if word[0] != '"' and set(word) & set("|&<>^") else word for word in quoted)


def add_input(model: QgsProcessingModelAlgorithm, definition: core.QgsProcessingParameterDefinition) -> None:
    """Make a parameter the last input of a model, unless it is one already."""
    if model.parameterDefinition(definition.name()) is None:
        box = core.QgsProcessingModelParameter(definition.name())
        box.setPosition(QPointF(130, 60 + 70 * len(model.parameterComponents())))
        order = [each.parameterName() for each in model.orderedParameters()]
        model.addModelParameter(definition, box)
        model.setParameterOrder([*order, definition.name()])


def add_step(model: QgsProcessingModelAlgorithm, step: Step, results: dict[str, str]) -> None:
    """Add a step, which takes the model's inputs by their names. `results` labels the outputs that the model gives."""
    child, index = core.QgsProcessingModelChildAlgorithm(step.id), len(model.childAlgorithms())
    child.setChildId(step.name)
    child.setDescription(child.algorithm().displayName())
    child.setPosition(QPointF(430 + 60 * index, 80 + 130 * index))
    for definition in child.algorithm().parameterDefinitions():
        key = definition.name()
        value = step.stored(key)
        if isinstance(value, Product):
            child.addParameterSources(key, [Source.fromChildOutput(value.step.name, value.output)])
        elif key in step.inputs and model.parameterDefinition(key) is not None and not isinstance(value, bool):
            child.addParameterSources(key, [Source.fromModelParameter(key)])
        elif value is not None:  # The designer marks a step as invalid without its defaults.
            child.addParameterSources(key, [Source.fromStaticValue(value)])
    outputs = {label: core.QgsProcessingModelOutput(label, label) for label in results.values()}
    for number, (name, label) in enumerate(results.items()):
        outputs[label].setChildId(step.name)
        outputs[label].setChildOutputName(name)
        outputs[label].setPosition(child.position() + QPointF(260, 70 + 60 * number))
    child.setModelOutputs(outputs)
    model.addChildAlgorithm(child)
    model.updateDestinationParameters()


def graphical_model(last: Step, name: str) -> QgsProcessingModelAlgorithm:
    """Return a model that asks for the layers and fields, with these as their defaults."""
    model = QgsProcessingModelAlgorithm(name, "Terrakrige")
    for step in last.with_earlier():
        for key, value in step.inputs.items():
            if layers_in(value) or step.definition(key).type() == "field":  # A field belongs to its layer.
                asked = step.definition(key).clone()
                asked.setDefaultValue(_plain(value))
                add_input(model, asked)
        add_step(model, step, {key: step.definition(key).description() for key in step.outputs if step is last})
    return model
