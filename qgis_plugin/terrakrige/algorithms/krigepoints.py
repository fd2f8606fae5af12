"""terrakrige:krigepoints."""

from __future__ import annotations

from .. import compat, styles
from ..framework.algorithm import Algorithm, Group
from ..framework.sinks import TableOutput
from ..framework.vectors import Targets
from . import shared

TARGETS = Targets(
    "TARGETS",
    "Targets",
    "Points, a table with X and Y fields, or polygons for their means. A field named like a covariable is used in "
    "place of its raster.",
    required=True,
    types=(compat.TABLE,),
)


class KrigePoints(Algorithm):
    """Predicts at points, or predicts the means of polygons.

    The result is the targets, in order, with the fields prediction, variance, lower, upper and median, and probability
    if a threshold is set. Where the targets have a field of that name already, the new one ends in _2.

    If the study has depths or times, the targets need them too, in fields of the same names.
    """

    task = "krigepoints"
    title = "Krige at points or polygons"
    section = Group.PREDICT
    keywords = "interpolate block predict"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        TARGETS,
        *shared.TARGET_TABLE,
        *shared.KRIGING,
        TableOutput(
            "OUTPUT",
            "Predictions",
            "The targets with their predictions.",
            required=True,
            style=styles.PREDICTIONS,
            layer_type=compat.ANY_GEOMETRY,
            targets=TARGETS,
        ),
    )
