"""Parameters that are a CRS, or coordinates in one."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterExtent,
    QgsProcessingParameterPoint,
    QgsProject,
    QgsRectangle,
)

from .. import compat
from ..binding import Json, RefusedError
from .parameter import Parameter
from .run import Run


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """Return a CRS as the library takes it: an EPSG code, WKT, or nothing for none."""
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.WKT))


def projected_crs(project: QgsProject) -> str | None:
    """Return a project's CRS, unless it has none or one in degrees."""
    return None if project.crs().isGeographic() else crs_text(project.crs()) or None


def _lacks_crs(value: object) -> bool:
    """Tell whether coordinates came bare. QGIS would take them to be in the project's CRS, not the study's."""
    if isinstance(value, str):
        return re.fullmatch(r"[-+\d.,eE\s()]+(\[\s*\])?\s*", value) is not None
    return type(value) in (QgsRectangle, QgsPointXY, QgsGeometry)


class Crs(Parameter):
    """A coordinate reference system."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterCrs(self.name, self.label)

    def read(self, run: Run, value: Any) -> object:
        crs = run.algorithm.parameterAsCrs(*run.arguments(self.name))
        if isinstance(value, str) and not crs.isValid():
            raise RefusedError(f'{self.name} is "{value}", which QGIS does not know. Give a code such as EPSG:32633.')
        return crs_text(crs) or None


class ProjectCrs(Crs):
    """One that a dialog fills in with the project's. Scripts get nothing that they do not give."""

    def offer(self) -> object:
        return projected_crs(QgsProject.instance())


class Coordinates(Parameter):
    """Coordinates that go to the library untransformed, with their CRS under a second key."""

    def crs(self, run: Run) -> QgsCoordinateReferenceSystem:
        """Return the CRS that QGIS gives the value."""
        return run.algorithm.parameterAsExtentCrs(*run.arguments(self.name))

    def request(self, run: Run) -> Json:
        value = run.value(self.name)
        crs = "" if value is None or _lacks_crs(value) else crs_text(self.crs(run))
        return super().request(run) | {f"{self.key}_crs": crs or None}


class Extent(Coordinates):
    """A rectangle."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterExtent(self.name, self.label)

    def accepts(self, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> bool:
        return (isinstance(value, QgsRectangle) and value.isNull()) or super().accepts(definition, value, context)

    def read(self, run: Run, value: Any) -> object:
        box = run.algorithm.parameterAsExtent(*run.arguments(self.name))
        return None if box.isNull() else [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]


class Point(Coordinates):
    """A place, which can be picked on the canvas."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterPoint(self.name, self.label)

    def crs(self, run: Run) -> QgsCoordinateReferenceSystem:
        return run.algorithm.parameterAsPointCrs(*run.arguments(self.name))

    def read(self, run: Run, value: Any) -> object:
        point = run.algorithm.parameterAsPoint(*run.arguments(self.name))
        return [point.x(), point.y()]
