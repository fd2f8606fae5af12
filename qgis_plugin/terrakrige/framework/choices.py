"""A parameter that is one of a few words, shown by their labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterEnum

from ..translation import tr
from .parameter import Parameter
from .run import Run

INHERIT = "inherit"
"""The option that leaves a choice unset."""


class ChoiceDefinition(QgsProcessingParameterEnum):
    """An Enum that takes an option's word or label, as well as its index."""

    def __init__(self, choice: Choice) -> None:
        super().__init__(choice.name, tr(choice.label), [tr(label) for label in choice.options.values()])
        self.choice = choice

    def clone(self) -> ChoiceDefinition:
        return self.choice.definition()

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        if isinstance(value, str) and value:
            return self.choice.word(value) is not None
        return bool(super().checkValueIsAcceptable(value, context))

    def valueAsPythonString(self, value: Any, context: QgsProcessingContext) -> str:
        return str(super().valueAsPythonString(self.choice.stored(value), context))


@dataclass(frozen=True)
class Choice(Parameter):
    """`options` gives each word's label. A graphical model may hold an index, so new options go last."""

    options: Mapping[str, str] = field(default_factory=dict)

    def word(self, value: object) -> str | None:
        """Return the word that a word, a label or an index stands for."""
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        text = f"{value:g}" if isinstance(value, float) else str(value).strip().lower()
        for index, (word, label) in enumerate(self.options.items()):
            if text in (word, label.lower(), tr(label).lower(), str(index)):
                return word
        return None

    def stored(self, value: object) -> object:
        """Return an option as its index, since QGIS's widgets show any word as the default. Leave other values."""
        word = self.word(value)
        return value if word is None else list(self.options).index(word)

    def create(self) -> ChoiceDefinition:
        return ChoiceDefinition(self)

    def definition(self) -> ChoiceDefinition:
        definition: ChoiceDefinition = super().definition()
        definition.setDefaultValue(self.stored(self.default))
        definition.setHelp(f"{tr(self.help)} {tr('In scripts:')} {', '.join(self.options)}.")
        return definition

    def accepts(self, definition: QgsProcessingParameterEnum, value: Any, context: QgsProcessingContext) -> bool:
        return self.word(value) is not None

    def expectation(self) -> str:
        return tr("Choose one of: {words}, or its index from 0.").format(words=", ".join(self.options))

    def read(self, run: Run, value: Any) -> object:
        return self.word(value)

    def request(self, run: Run) -> dict[str, Any]:
        return {key: word for key, word in super().request(run).items() if word != INHERIT}
