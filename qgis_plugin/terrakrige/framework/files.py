"""Parameters that are Terrakrige's own files."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsProcessingParameterVectorLayer,
)

from .. import compat, recent
from ..binding import RefusedError, library
from .parameter import Parameter
from .presentation import band_of
from .run import Run
from .sources import existing_file, file_of

MODEL_FILES = "Terrakrige models (*.json)"


def observations_of(study: str) -> str:
    """Return the data source of a study's points."""
    return f"{study}|layername=observations"


class Study(Parameter):
    """A study, given as its file or as any layer loaded from it."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterVectorLayer(self.name, self.label, [compat.POINTS])

    def offer(self) -> object:
        path = recent.latest("study")
        return path and observations_of(path)  # The dialog shows it as its layer, if loaded.

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        # The library says more about a damaged study than QGIS does.
        return bool(existing_file(value)) or super().accepts(definition, value, context)

    def read(self, run: Run, value: Any) -> object:
        path = existing_file(value) or self._file_of_layer(run)
        variables = library().run("variables", {"study": path}, threads=1)["variables"]
        run.subject = run.subject or variables[0]
        return path

    def _file_of_layer(self, run: Run) -> str:
        layer = run.algorithm.parameterAsVectorLayer(*run.arguments(self.name))
        path = None if layer is None else file_of(layer)
        if path is None:
            raise RefusedError(f"{self.name} is not a study. Make one from your points with Export study.")
        if (layer.subsetString() and not band_of(layer)) or layer.isModified():
            run.feedback.pushWarning("The study is read as saved: the layer's filter and unsaved edits do not count.")
        return path


class Model(Parameter):
    """A model file, or its JSON as a text."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(self.name, self.label, fileFilter=f"{MODEL_FILES};;All files (*.*)")

    def offer(self) -> object:
        return recent.latest("model") if self.required else None

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        return _is_json(value) or super().accepts(definition, value, context)

    def read(self, run: Run, value: Any) -> object:
        try:
            return json.loads(value) if _is_json(value) else str(Path(value).absolute())
        except ValueError as error:
            raise RefusedError(f"{self.name} is not valid JSON ({error}). Correct it, or give a model file.") from None


def _is_json(value: object) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("{") and not existing_file(value)
