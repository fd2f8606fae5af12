"""Outputs that the library writes itself, and numbers in its answer."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from .. import compat, recent
from ..binding import Json, RefusedError
from ..styles import Style
from ..translation import tr
from .files import MODEL_FILES, observations_of
from .parameter import Parameter
from .presentation import Presentation
from .run import Run, evaluated
from .sources import RASTER_ENDINGS
from .views import View, titled, views


@dataclass(frozen=True)
class Figure:
    """A number in the library's answer, under the name in lower case."""

    name: str
    label: str


@dataclass(frozen=True)
class Output(Parameter):
    """A file that the library writes. The field and its label name its layer, and a temporary file."""

    by_default: bool = False
    """Whether an optional output is made, as a temporary file, unless it is turned off."""
    goes_with: str = ""
    """Another output. If that is turned off, this one is not made by default."""
    style: Style | None = None
    on_top: bool = False
    """Whether its layer lies over the others of its kind, which otherwise follow the order of the parameters."""

    def definition(self) -> QgsProcessingParameterDefinition:
        definition = super().definition()
        definition.setCreateByDefault(self.required or self.by_default)
        return definition

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: Any) -> bool:
        return isinstance(value, (str, QgsProcessingOutputLayerDefinition))

    def destination(self, run: Run) -> str | None:
        """Return where the output goes, or None if it is not wanted."""
        value = run.value(self.name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = evaluated(value.sink, run.context)
        is_alone = self.goes_with in run.values and run.value(self.goes_with) is None
        if value is None and (self.always() or (self.by_default and self.name not in run.values and not is_alone)):
            value = QgsProcessing.TEMPORARY_OUTPUT
        if value == QgsProcessing.TEMPORARY_OUTPUT:
            value = run.algorithm.parameterDefinition(self.name).generateTemporaryDestination()
            if Path(value).is_absolute():  # Its folder is new, so any name is free.
                value = Path(value).with_stem(
                    re.sub(r"\W+", "_", titled(run.subject, self.label).lower())[-60:].strip("_")
                )
        return None if value is None else str(value)

    def always(self) -> bool:
        """Tell whether the task cannot run without this output."""
        return self.required

    def read(self, run: Run, value: Any) -> object:
        path = Path(value).absolute()
        extension = run.algorithm.parameterDefinition(self.name).defaultFileExtension()
        return str(path if path.suffix or path.is_dir() else path.with_suffix(f".{extension}"))

    def request(self, run: Run) -> Json:
        destination = self.destination(run)
        run.kept[self.name] = None if destination is None else self.read(run, destination)
        run.delivery.note(run.context.project(), self.name, run.kept[self.name])
        return {self.key: run.kept[self.name]}

    def results(self, run: Run, answer: Json) -> Json:
        path = run.kept[self.name]
        if path is None:
            return {}
        if self.style is not None:
            self.present(run, self.layer_source(path), answer)
        return {self.name: path}

    def present(self, run: Run, source: str, answer: Json) -> None:
        """Have the layer loaded or reloaded."""
        value = run.value(self.name)
        is_layer = isinstance(value, QgsProcessingOutputLayerDefinition)
        project = value.destinationProject if is_layer else None
        shown = self.views(run, source, answer)
        if project is not None and value.destinationName and len(shown) == 1:
            shown = [replace(shown[0], title=value.destinationName)]
        position = (
            0 if self.on_top else 1 + [each.name() for each in run.algorithm.parameterDefinitions()].index(self.name)
        )
        presentation = Presentation(run.delivery.run, run.group_name(), self.name, position, shown)
        run.delivery.present(run.context, source, presentation, project)

    def views(self, run: Run, source: str, answer: Json) -> list[View]:
        """Return the layers that show it."""
        return views(run.subject, tr(self.label), self.style, answer, is_raster=source.lower().endswith(RASTER_ENDINGS))

    def layer_source(self, path: str) -> str:
        """Return the data source of the layer to load."""
        return path

    def _with_extension(self, path: object, format_name: str, *extensions: str) -> object:
        if Path(str(path)).suffix.lower() not in extensions:
            raise RefusedError(
                f"{self.name} is written as a {format_name}. Give a file name ending in {extensions[0]}."
            )
        return path


class RasterOutput(Output):
    """A GeoTIFF, or a NetCDF cube."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterDestination(self.name, self.label)

    def read(self, run: Run, value: Any) -> object:
        return self._with_extension(super().read(run, value), "GeoTIFF or NetCDF cube", *RASTER_ENDINGS)


@dataclass(frozen=True)
class FileOutput(Output):
    """A file that is not loaded as a layer."""

    file_filter: str = "HTML files (*.html)"

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFileDestination(self.name, self.label, self.file_filter)


class StepOutput(Output):
    """A file that later steps take. It is always written, and the next dialog offers it."""

    kind: recent.Kind

    def always(self) -> bool:
        return True

    def results(self, run: Run, answer: Json) -> Json:
        recent.remember(self.kind, run.kept[self.name], run.subject)
        return super().results(run, answer)


class ModelOutput(StepOutput):
    """A model file."""

    kind = "model"

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFileDestination(self.name, self.label, MODEL_FILES)


class StudyOutput(StepOutput):
    """A study, whose observations are loaded."""

    kind = "study"

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterVectorDestination(self.name, self.label, compat.POINTS)

    def read(self, run: Run, value: Any) -> object:
        return self._with_extension(super().read(run, value), "GeoPackage of its own", ".gpkg")

    def layer_source(self, path: str) -> str:
        return observations_of(path)

    def views(self, run: Run, source: str, answer: Json) -> list[View]:
        """Return them, each with the samples near its level and time."""
        bands = answer.get("groups", [])
        return [
            replace(view, subset=bands[view.band - 1]["samples"]) if view.band else view
            for view in super().views(run, source, answer)
        ]
