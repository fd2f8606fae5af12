"""What is made from a map once it is there: outlines, totals, sampling plans and zones."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsProject

from ..algorithms.design import Design, Thin
from ..algorithms.managementzones import ManagementZones
from ..algorithms.outline import Outline
from ..algorithms.totals import Totals
from ..binding import Json
from ..framework.algorithm import Algorithm
from ..framework.outputs import Output
from .steps import Step
from .work import Execution

DELIVERABLES = (Outline, Totals, Design, Thin, ManagementZones)
FROM_THE_MAP = ("STUDY", "MODEL", "AREAS", "RASTERS")
"""The inputs that the map gives, beside those of its grid."""
OF_SLICES = ("LEVELS", "LEVEL_MEANS", "TIMES")
"""A map has many levels and times, so a deliverable is given its own."""


def needs_one_model(algorithm: type[Algorithm]) -> bool:
    """Tell whether it cannot be made of a whole series."""
    return any(each.name == "MODEL" for each in algorithm.parameters)


@dataclass(frozen=True)
class Deliverable:
    """An algorithm that is ticked, with what the user has entered for it."""

    algorithm: type[Algorithm]
    entries: Json

    def endings(self) -> dict[str, str]:
        """Return how the file of each output ends, after the map's name."""
        task, outputs = self.algorithm.task, (each for each in self.algorithm.parameters if isinstance(each, Output))
        own = {"OUTPUT": f"{task}.gpkg", "REPORT": f"{task}_report.html"}
        return {each.name: own.get(each.name, f"{task}_{each.key}.gpkg") for each in outputs}

    def execution(self, of_map: Json, paths: dict[str, str]) -> Execution:
        """Return its run on what it takes of a map's inputs. A file whose ending has no path is temporary."""
        names = {each.name for each in self.algorithm.parameters} - {*OF_SLICES}
        inputs = {name: value for name, value in of_map.items() if name in names} | self.entries
        files = {
            name: paths.get(end) or QgsProcessingUtils.generateTempFilename(end) for name, end in self.endings().items()
        }
        layers = {name: QgsProcessingOutputLayerDefinition(path, QgsProject.instance()) for name, path in files.items()}
        return Execution(Step(self.algorithm.task, inputs, ()), None, **layers | {"REPORT": files["REPORT"]})
