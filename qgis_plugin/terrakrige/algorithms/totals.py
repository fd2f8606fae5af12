"""terrakrige:totals."""

from __future__ import annotations

from .. import compat, deliverable_styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import Figure
from ..framework.sinks import TableOutput
from ..framework.values import Field, Number, Text
from ..framework.vectors import Targets
from . import shared

AREAS = Targets(
    "AREAS", "Polygons", "Such as fields, parcels or a whole site.", required=True, types=(compat.POLYGONS,)
)


class Totals(Algorithm):
    """Gives each polygon's mean, its total and its area above a threshold, each with an interval.

    The result is the polygons with the fields area, mean, total and area_above; the last three also as _lower and
    _upper. Areas are in the square units of the study's CRS. The report adds all the polygons together.

    The total of a layer includes its thickness, and comes with a field volume.
    """

    task = "totals"
    title = "Totals in polygons"
    section = Group.DELIVER
    keywords = "sum mass tonnes volume area zonal statistics"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        AREAS,
        Field("NAME_FIELD", "Polygon name field", "What the report calls each polygon.", layer="AREAS"),
        Number("THRESHOLD", "Threshold", "The value above which the area is wanted."),
        Number(
            "FACTOR",
            "Factor",
            "The total is the mean times the area times this: 0.0001 for t/ha on square metres.",
            1.0,
        ),
        shared.CONFIDENCE,
        Text(
            "LEVELS",
            "Depths or elevations",
            "One level, or with LEVEL_MEANS the edges of the layers to add up. Unset, all the sampled thickness.",
        ),
        shared.LEVEL_MEANS,
        shared.ONE_TIME,
        Number(
            "CELL_SIZE",
            "Cell size",
            "How finely the polygons are sampled, up to 128 by 128 points each. Unset, they share about 10,000 points.",
            advanced=True,
            minimum=0,
        ),
        shared.SEED,
        TableOutput(
            "OUTPUT",
            "Totals",
            "The polygons with their figures.",
            required=True,
            style=deliverable_styles.totals,
            layer_type=compat.POLYGONS,
            targets=AREAS,
        ),
        shared.report("Totals report"),
    )
    figures = (
        Figure("TOTAL", "Total of all the polygons"),
        Figure("TOTAL_LOWER", "Lower end of its interval"),
        Figure("TOTAL_UPPER", "Upper end of its interval"),
        Figure("AREA_ABOVE", "Area above the threshold in all the polygons"),
    )
