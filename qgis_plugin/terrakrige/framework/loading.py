"""Load results into the project, named and styled, once the run has succeeded."""

from __future__ import annotations

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
)
from qgis.PyQt import sip

from ..styles import Style
from .run import Run


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._style(layer)
        layer.triggerRepaint()


def load_on_completion(run: Run, name: str, source: str, title: str, style: Style | None) -> None:
    """Have QGIS load the output `name` from `source`, if the user asked for that."""
    value = run.value(name)
    if not isinstance(value, QgsProcessingOutputLayerDefinition) or value.destinationProject is None:
        return
    details = QgsProcessingContext.LayerDetails(value.destinationName or title, value.destinationProject, name)
    if style is not None:
        styler = _Styler(style)
        details.setPostProcessor(styler)
        sip.transferto(styler, styler)  # Keeps the Python half alive until the context deletes the C++ half.
    run.context.addLayerToLoadOnCompletion(source, details)
