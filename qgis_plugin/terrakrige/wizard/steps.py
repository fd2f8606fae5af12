"""The algorithms that led to a result, so that they can be run again elsewhere."""

from __future__ import annotations

import json
from dataclasses import dataclass

from qgis.core import QgsApplication, QgsMapLayer, QgsProcessingParameterDefinition

from ..binding import Json
from ..framework.choices import ChoiceDefinition


def layers_in(value: object) -> list[QgsMapLayer]:
    """Return the layers that an input is or lists."""
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, QgsMapLayer)]


@dataclass(frozen=True, eq=False)
class Step:
    """An algorithm with its inputs, of which some may be the `Product` of an earlier step."""

    task: str
    inputs: Json
    outputs: tuple[str, ...]
    """The files that are wanted of it."""

    @property
    def id(self) -> str:
        """Its id in Processing."""
        return f"terrakrige:{self.task}"

    @property
    def name(self) -> str:
        """What tells it from the other steps of one map."""
        return f"{self.task}_nested" if "BASE_MODEL" in self.inputs else self.task

    def definition(self, name: str) -> QgsProcessingParameterDefinition:
        """Return one of its algorithm's parameters."""
        return QgsApplication.processingRegistry().algorithmById(self.id).parameterDefinition(name)

    def stored(self, name: str) -> object:
        """Return an input, or else its default, as a graphical model holds it."""
        definition = self.definition(name)
        value = self.inputs.get(name, definition.defaultValue())
        return definition.choice.stored(value) if isinstance(definition, ChoiceDefinition) else value

    def values(self) -> Json:
        """Return the inputs as Processing takes them."""
        return {name: value.path if isinstance(value, Product) else value for name, value in self.inputs.items()}

    def layers(self) -> list[QgsMapLayer]:
        """Return the layers that it and the steps before it read."""
        values = (value for step in self.with_earlier() for value in step.inputs.values())
        return list(dict.fromkeys(layer for value in values for layer in layers_in(value)))

    def with_earlier(self) -> list[Step]:
        """Return the steps that it needs and itself, in an order in which they can run."""
        products = [value for value in self.inputs.values() if isinstance(value, Product)]
        return list(dict.fromkeys([*(step for each in products for step in each.step.with_earlier()), self]))


@dataclass(frozen=True)
class Product:
    """A file that a step has written."""

    step: Step
    output: str
    path: str


def as_text(model: Json) -> str:
    """Return a model as a value of MODEL. QGIS would take what follows a slash for a file's name."""
    return json.dumps(model, separators=(",", ":")).replace("/", "\\u002f")


def shortened(krige: Step) -> Step:
    """Return one automatic step in place of it and the kriging of its untouched result.

    A mask can decide whether an orientation is learned, so with one the two stay apart.
    """
    inputs = dict(krige.inputs)
    study, model = inputs.pop("STUDY"), inputs.pop("MODEL")
    if (
        isinstance(model, Product)
        and model.step is study.step
        and "MASK" not in inputs
        and all(map(model.step.definition, inputs))
    ):
        automatic = {name: value for name, value in model.step.inputs.items() if name != "CLIP"}
        return Step(model.step.task, automatic | inputs, krige.outputs)
    return krige
