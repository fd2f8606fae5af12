"""Outputs that come back in the library's answer and are written here."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameters,
    QgsProcessingParameterVectorDestination,
    QgsVectorFileWriter,
)

from .. import compat
from ..binding import Json, RefusedError
from . import tables
from .outputs import Output
from .run import Run
from .table_files import write_table
from .vectors import Targets
from .writing import Features, fill

PROVIDER_PREFIX = re.compile(r"[a-z]{2,}:")
"""Starts a destination that is no plain file, such as `memory:`, `postgres://` or `ogr:dbname=`."""


@dataclass(frozen=True)
class TableOutput(Output):
    """The table under `source` in the answer, on its own or joined to the features of `targets`."""

    layer_type: Any = compat.TABLE
    source: str = "table"
    targets: Targets | None = None

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSink(self.name, self.label, self.layer_type)

    def read(self, run: Run, value: Any) -> object:
        if PROVIDER_PREFIX.match(value):
            return value
        path = Path(value).absolute()
        path = path if path.suffix else path.with_suffix(".gpkg")
        if path.suffix.lower()[1:] not in QgsVectorFileWriter.supportedFormatExtensions():
            raise RefusedError(f"{self.name} is a table, which a {path.suffix} file cannot hold. Use .gpkg or .csv.")
        run.stage.append(str(path))
        return path

    def request(self, run: Run) -> Json:
        super().request(run)
        return {}

    def write(self, run: Run, answer: Json, staged: dict[str, str]) -> None:
        destination = run.kept[self.name]
        if destination is None:
            return
        table = answer[self.source]
        features = tables.standalone(table) if self.targets is None else tables.joined(self.targets.taken(run), table)
        if isinstance(destination, Path):
            write_table(run, Path(staged[str(destination)]), features)
        else:
            run.kept[self.name] = self._send(run, destination, features)

    def results(self, run: Run, answer: Json) -> Json:
        destination = run.kept[self.name]
        if destination is None:
            return {}
        self.present(run, str(destination), answer)
        return {self.name: str(destination)}

    def _send(self, run: Run, destination: str, features: Features) -> str:
        """Write to a memory layer or a database, and return the layer's id or source."""
        value = QgsProcessingOutputLayerDefinition(destination)
        layout = features.fields(), features.wkb_type, features.crs
        definition = QgsProcessingParameterFeatureSink(self.name, self.label)
        sink, source = QgsProcessingParameters.parameterAsSink(definition, value, *layout, run.context)
        if sink is None:
            raise RefusedError(f"{self.name} cannot be created. Choose another destination.")
        fill(run, sink, features, self.name)
        return str(source)


class ListedOutput(TableOutput):
    """Shapes that the library lists only when it is asked to. They are a file, which a saved project can keep."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterVectorDestination(self.name, self.label, self.layer_type)

    def request(self, run: Run) -> Json:
        super().request(run)
        return {self.source: run.kept[self.name] is not None}


class SamplesOutput(ListedOutput):
    """The samples of a series, which the dialog asks for unless it is told not to."""

    def definition(self) -> QgsProcessingParameterDefinition:
        definition = super().definition()
        definition.setCreateByDefault(True)
        return definition
