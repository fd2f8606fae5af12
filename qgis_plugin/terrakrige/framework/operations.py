"""The datum transformations chosen in the project or in QGIS's options."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from ..binding import Json
from .places import crs_text


def _crs(choice: QDomElement, end: str) -> str:
    crs = QgsCoordinateReferenceSystem()
    crs.readXml(choice.firstChildElement(end))
    return crs_text(crs)


def operations(transforms: QgsCoordinateTransformContext) -> list[Json]:
    """Return the choices as the library takes them. Only their XML names a CRS that has no code."""
    document = QDomDocument()
    root = document.createElement("root")
    document.appendChild(root)
    transforms.writeXml(root, QgsReadWriteContext())
    nodes = root.elementsByTagName("srcDest")
    choices = (nodes.at(index).toElement() for index in range(nodes.count()))
    return [
        {
            "source": _crs(choice, "src"),
            "target": _crs(choice, "dest"),
            "pipeline": choice.attribute("coordinateOp"),
            "fallback": choice.attribute("allowFallback", "1") == "1",
        }
        for choice in choices
        if choice.attribute("coordinateOp")
    ]
