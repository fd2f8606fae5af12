"""terrakrige:managementzones."""

from __future__ import annotations

from .. import compat, deliverable_styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import Figure
from ..framework.rasters import Rasters
from ..framework.sinks import TableOutput
from ..framework.values import Integer, Number
from ..framework.vectors import Layer
from . import shared


class ManagementZones(Algorithm):
    """Clusters one or more maps into a few compact zones, as polygons that tile the field.

    Each polygon has its zone, its area and the zone's mean of each map. Zone 1 is lowest in the first map. The log and
    the report suggest a number of zones, and say whether they differ by more than the maps' error.
    """

    task = "managementzones"
    title = "Management zones"
    section = Group.DELIVER
    keywords = "cluster classes precision agriculture variable rate"
    parameters = (
        Rasters("RASTERS", "Maps", "Each counts alike, as does each band of a series.", required=True),
        Layer("MASK", "Field", "The polygons to tile. Unset, wherever all maps have values.", types=(compat.POLYGONS,)),
        Integer("COUNT", "Zones", "How many; 0 to have that chosen.", 0, minimum=0),
        Number(
            "MIN_AREA",
            "Smallest piece",
            "In the square units of the first map, or square metres for degrees. Unset, a fiftieth of the field.",
            minimum=0,
        ),
        Rasters(
            "ERRORS",
            "Standard errors of the maps",
            "One for each, in their order. A map that was kriged with its standard error records it, and needs none.",
            advanced=True,
        ),
        TableOutput(
            "OUTPUT",
            "Management zones",
            "Polygons with their zone and each map's mean.",
            required=True,
            style=deliverable_styles.zones,
            layer_type=compat.POLYGONS,
        ),
        shared.report("Zones report"),
    )
    figures = (
        Figure("ZONES", "Zones"),
        Figure("SUGGESTED", "Zones that the maps suggest"),
        Figure("DISTINCT", "1 if all differ by more than the maps' error, and 0 if not"),
    )
