"""Graphical models that hold a choice as a word. They run, but QGIS's designer would show and save the default."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingModelChildParameterSource
from qgis.PyQt.QtCore import QObject

from .algorithms import ALGORITHMS
from .binding import RefusedError
from .framework.choices import Choice
from .translation import tr

Source = QgsProcessingModelChildParameterSource
CHOICES = {
    (f"terrakrige:{algorithm.task}", each.name): each
    for algorithm in ALGORITHMS
    for each in algorithm.parameters
    if isinstance(each, Choice)
}


def update(model: QgsProcessingModelAlgorithm) -> int:
    """Put its index in the place of each word, and return how many there were."""
    count = 0
    for step_id, step in model.childAlgorithms().items():
        for name, sources in step.parameterSources().items():
            choice, word = CHOICES.get((step.algorithmId(), name)), sources[0].staticValue() if sources else None
            if choice and isinstance(word, str) and choice.word(word) and sources == [Source.fromStaticValue(word)]:
                model.childAlgorithm(step_id).addParameterSources(name, [Source.fromStaticValue(choice.stored(word))])
                count += 1
    return count


def update_file(path: str) -> int:
    """Update a model's file, which is left alone if it holds no word."""
    model = QgsProcessingModelAlgorithm()
    if not model.fromFile(path):
        raise RefusedError(tr("{path} is not a graphical model. Choose a .model3 file.").format(path=path))
    count = update(model)
    if count and not model.toFile(path):
        raise RefusedError(tr("{path} cannot be written. Copy it to a folder of your own.").format(path=path))
    return count


class ToolboxModels(QObject):
    """Updates the models of the toolbox and of the project as they are loaded. Their files stay as they are."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        registry = QgsApplication.processingRegistry()
        registry.providerAdded.connect(self._watch)  # Newer versions add that of the models after every plugin.
        for provider in registry.providers():
            self._watch(provider.id())

    def _watch(self, provider_id: str) -> None:
        if provider_id in ("model", "project"):
            QgsApplication.processingRegistry().providerById(provider_id).algorithmsLoaded.connect(self._update)
            self._update()

    def _update(self) -> None:
        for algorithm in QgsApplication.processingRegistry().algorithms():
            if isinstance(algorithm, QgsProcessingModelAlgorithm):
                update(algorithm)
