"""terrakrige:drillholes."""

from __future__ import annotations

from .. import compat
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure
from ..framework.parameter import under_advanced
from ..framework.places import Crs
from ..framework.sinks import TableOutput
from ..framework.values import Field, Number
from ..framework.vectors import Observations
from . import shared

TABLES = (compat.TABLE,)


class Drillholes(Algorithm):
    """Turns tables of collars, surveys and intervals into composites, as points in three dimensions.

    Holes are placed by minimum curvature. A composite holds the mean of each amount, weighted by length, and the
    longest class of each text. Columns with the usual names are found, and the log says which were taken. It names
    gaps, overlaps and holes without a collar by their rows.

    To map the result, give it to Automatic kriging with z as the elevation and the hole as the sample's name.
    """

    task = "drillholes"
    title = "Drillholes to composites"
    section = Group.GEOLOGY
    keywords = "borehole collar survey assay desurvey composite 3d mining"
    parameters = (
        Observations("COLLARS", "Collars", "Points, or a table with X, Y and Z fields.", required=True, types=TABLES),
        Observations(
            "SURVEYS",
            "Surveys",
            "A depth, an azimuth and a dip in each row. Unset, those of the collars, or else the holes are vertical.",
            types=TABLES,
        ),
        Observations(
            "INTERVALS", "Intervals", "Assays or logs, from one depth to another.", required=True, types=TABLES
        ),
        Field("HOLE_FIELD", "Hole name field", "Unset, a field that is named so.", layer="COLLARS"),
        Number(
            "LENGTH",
            "Composite length",
            "Along the hole, counted from its collar. Unset, each interval stays as it is.",
            minimum=0,
        ),
        Crs("SOURCE_CRS", "CRS of a table", "That of the collars' X and Y fields, in whose unit the depths are."),
        *under_advanced(
            Field("VALUES", "Fields to composite", "Unset, all but numberings.", layer="INTERVALS", multiple=True),
            Number(
                "MIN_COVERAGE",
                "Least sampled share",
                "A composite that is sampled over less of its length is left out.",
                0.0,
                minimum=0,
                maximum=1,
            ),
            Field("X_FIELD", "X field of the collars", "Unset, a field that is named so.", layer="COLLARS"),
            Field("Y_FIELD", "Y field of the collars", "Unset, a field that is named so.", layer="COLLARS"),
            Field("Z_FIELD", "Elevation field", "Unset, one that is named so, or the geometry's Z.", layer="COLLARS"),
            Field("DEPTH_FIELD", "Survey depth field", "Unset, one named like depth, at or MD.", layer="SURVEYS"),
            Field("AZIMUTH_FIELD", "Azimuth field", "Degrees clockwise from the grid's north.", layer="SURVEYS"),
            Field("DIP_FIELD", "Dip field", "In degrees. Unset, one named like dip or inclination.", layer="SURVEYS"),
            Choice(
                "DIP_CONVENTION",
                "Straight down is",
                "Detection takes the convention in which most holes go down.",
                "auto",
                options={
                    "auto": "Detect it",
                    "down_positive": "A dip of 90",
                    "down_negative": "A dip of -90",
                    "from_vertical": "An inclination of 0",
                },
            ),
            Field("FROM_FIELD", "From field", "Unset, one named like from or top.", layer="INTERVALS"),
            Field("TO_FIELD", "To field", "Unset, one named like to or bottom.", layer="INTERVALS"),
            shared.NODATA,
            shared.DECIMAL,
        ),
        TableOutput(
            "OUTPUT",
            "Composites",
            "Points with their hole, from, to, sampled length, x, y, z and values.",
            required=True,
            layer_type=compat.POINTS,
        ),
    )
    figures = (Figure("COMPOSITES", "Composites"), Figure("HOLES", "Holes that have any"))
