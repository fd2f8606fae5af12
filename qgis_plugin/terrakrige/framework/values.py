"""Parameters that are numbers, texts and fields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .. import compat
from ..binding import Json, RefusedError
from .parameter import Parameter
from .run import Run


@dataclass(frozen=True)
class Number(Parameter):
    """A real number."""

    minimum: float | None = None
    maximum: float | None = None
    number_type = compat.DOUBLE

    def create(self) -> QgsProcessingParameterDefinition:
        definition = QgsProcessingParameterNumber(self.name, self.label, self.number_type)
        if self.minimum is not None:
            definition.setMinimum(self.minimum)
        if self.maximum is not None:
            definition.setMaximum(self.maximum)
        return definition

    def expectation(self) -> str:
        bounds = (("at least", self.minimum), ("at most", self.maximum))
        return ", ".join(["Give a number", *(f"{word} {bound:g}" for word, bound in bounds if bound is not None)]) + "."

    def read(self, run: Run, value: Any) -> object:
        return run.algorithm.parameterAsDouble(*run.arguments(self.name))


class Integer(Number):
    """A whole number."""

    number_type = compat.INTEGER

    def read(self, run: Run, value: Any) -> object:
        return run.algorithm.parameterAsInt(*run.arguments(self.name))


class Flag(Parameter):
    """A check box."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.label)

    def read(self, run: Run, value: Any) -> object:
        return run.algorithm.parameterAsBoolean(*run.arguments(self.name))


def _joined(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, (list, tuple)) else str(value)


class Text(Parameter):
    """A text. Scripts may also give a number, or a list for a text with commas."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.label)

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        return isinstance(value, (str, int, float, list, tuple))

    def read(self, run: Run, value: Any) -> object:
        return _joined(value).strip() or None


class Scheduler(Text):
    """The address of a Dask scheduler, which is the plugin's to use and not the library's."""

    def request(self, run: Run) -> Json:
        run.scheduler = super().request(run)[self.key]
        return {}


class Numbers(Text):
    """Numbers separated by commas."""

    def read(self, run: Run, value: Any) -> object:
        text = _joined(value)
        try:
            return [float(word) for word in text.replace(",", " ").replace(";", " ").split()] or None
        except ValueError:
            raise RefusedError(f'{self.name} is "{text}". Give numbers separated by commas, such as 0, 90.') from None


@dataclass(frozen=True)
class Field(Parameter):
    """A field of the layer in the parameter `layer`. Any type will do, since the library reads numbers from text."""

    layer: str = "INPUT"
    multiple: bool = False

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(
            self.name, self.label, parentLayerParameterName=self.layer, allowMultiple=self.multiple
        )

    def read(self, run: Run, value: Any) -> object:
        if not self.multiple:
            return str(value)
        # The modeler gives an empty name where no field was chosen.
        return [name for name in compat.field_names(run.algorithm, *run.arguments(self.name)) if name]
