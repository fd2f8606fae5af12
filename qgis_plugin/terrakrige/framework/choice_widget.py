"""The widgets of a choice. QGIS's own would show a word from a saved model or the history as another option."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from processing.gui.wrappers import WidgetWrapper
from qgis.core import QgsProcessingModelChildParameterSource
from qgis.gui import QgsProcessingModelerParameterWidget
from qgis.PyQt.QtWidgets import QComboBox

from ..translation import tr
from .choices import ChoiceDefinition

Source = QgsProcessingModelChildParameterSource


def choice_box(options: Mapping[str, str], word: str | None = None) -> QComboBox:
    """Return a box of labels, whose data are the words."""
    box = QComboBox()
    for each, label in options.items():
        box.addItem(tr(label), each)
    box.setCurrentIndex(max(0, box.findData(word)))
    return box


class _InDialog(WidgetWrapper):
    """Processing's own base class. Through that of the C++ API, a box made in Python would lose its Python half."""

    def createWidget(self) -> QComboBox:
        choice = self.parameterDefinition().choice
        box = choice_box(choice.options, choice.default)
        box.currentIndexChanged.connect(self._changed)
        return box

    def _changed(self) -> None:
        self.widgetValueHasChanged.emit(self)

    def setValue(self, value: Any) -> None:
        choice = self.parameterDefinition().choice
        self.widget.setCurrentIndex(self.widget.findData(choice.word(value) or choice.default))

    def value(self) -> str:
        return str(self.widget.currentData())


class _InModeler(QgsProcessingModelerParameterWidget):
    """The usual widget, which holds an index, with words going in and out."""

    def __init__(self, definition: ChoiceDefinition, dialog: Any) -> None:
        super().__init__(dialog.model, dialog.childId, definition, dialog.context)
        self.populateSources(["enum", "string", "number"], ["outputString", "outputNumber"], [])
        self.setExpressionHelpText(", ".join(definition.choice.options))
        self._choice = definition.choice

    def _word(self, source: object) -> str | None:
        is_static = isinstance(source, Source) and source == Source.fromStaticValue(source.staticValue())
        return self._choice.word(source.staticValue()) if isinstance(source, Source) and is_static else None

    def setWidgetValue(self, value: Any) -> None:
        word = self._word(value[0] if isinstance(value, list) and len(value) == 1 else value)
        super().setWidgetValue(Source.fromStaticValue(list(self._choice.options).index(word)) if word else value)

    def value(self) -> Any:
        source = super().value()
        word = self._word(source)
        return Source.fromStaticValue(word) if word else source


class ChoiceWidget:
    """The class that a choice's metadata names. Processing creates it for each dialog, batch row and modeler step."""

    def __new__(cls, definition: ChoiceDefinition, dialog: Any, *place: int) -> Any:
        """Return the widget that suits the dialog."""
        if type(dialog).__name__ == "ModelerParametersDialog":
            return _InModeler(definition, dialog)
        return _InDialog(definition, dialog, *place)
