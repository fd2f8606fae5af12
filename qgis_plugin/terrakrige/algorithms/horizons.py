"""terrakrige:horizons."""

from __future__ import annotations

from dataclasses import replace

from .. import compat, styles
from ..binding import Json
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure, RasterOutput
from ..framework.parameter import within
from ..framework.rasters import Raster
from ..framework.run import Run
from ..framework.sinks import SamplesOutput
from ..framework.values import Field, Flag
from ..framework.views import View
from . import shared


class UnitsOutput(RasterOutput):
    """A raster with a band for the unit below each horizon but the last."""

    def views(self, run: Run, source: str, answer: Json) -> list[View]:
        """Return its layers, each in the group of its unit's top."""
        return super().views(run, source, answer | {"groups": answer["groups"][:-1] or answer["groups"]})


class Horizons(Algorithm):
    """Maps the layers in a set of wells: surfaces that tie to their picks and never cross, and the units between them.

    Give a field for each horizon, or a row for each pick with the horizon's name. The order is found from the picks.
    Horizons with many picks guide those with few, and a unit can thin to nothing. The log names picks that are repeated
    or out of order.

    The report has cross-sections through the wells, and each unit's volume with an interval.
    """

    task = "horizons"
    title = "Stacked horizons"
    section = Group.QUICK
    keywords = "wells boreholes tops picks formations layers stratigraphy isopach isochore thickness volume dips"
    parameters = (
        replace(shared.SOURCE_BY_NAME["INPUT"], label="Wells or picks", help="Points, or a table with X and Y fields."),
        *within(
            "source",
            Field(
                "VALUES",
                "A field for each horizon",
                "From the top down. A value such as >120 says that the well ended there.",
                multiple=True,
            ),
            Field("VALUE", "Or one field of picks", "The elevation or depth, where each pick has a row."),
            Field("GROUP_FIELD", "With this horizon field", "The name of each row's horizon."),
            Flag(
                "Z_IS_DEPTH", "The picks are depths", "Otherwise they are elevations. The maps are as the picks.", False
            ),
        ),
        Field(
            "BOTTOM_FIELD",
            "Field of each well's bottom",
            "Measured as the picks are. The horizons below a well's last pick lie deeper than that.",
        ),
        Raster("SURFACE", "Ground raster", "Its elevation. No horizon rises above it."),
        Choice(
            "DEPTH_FROM",
            "Depths are below",
            "It matters only for depths with a ground raster.",
            "ground",
            options={"ground": "The ground", "zero": "Elevation 0, such as sea level"},
        ),
        replace(
            shared.SOURCE_BY_NAME["NAME_FIELD"],
            label="Well name field",
            help="What messages and sections call each well.",
            advanced=False,
        ),
        *shared.without_amounts("INPUT", "VALUE", "NAME_FIELD", "DUPLICATES"),
        replace(
            shared.SOURCE_BY_NAME["DUPLICATES"],
            label="Repeated picks",
            help="Use their mean, or stop. The log names them either way.",
            options={"average": "Use their mean", "refuse": "Stop"},  # type: ignore[call-arg]
        ),
        shared.MATCH_CASE,
        *shared.DIPS,
        *shared.GRID,
        *shared.CLIP,
        replace(shared.CONFIDENCE, advanced=True),
        shared.SEED,
        *within(
            "maps",
            RasterOutput(
                "PREDICTION",
                "Surface",
                "A band for each horizon, from the top down.",
                required=True,
                style=styles.VALUES,
            ),
            UnitsOutput(
                "THICKNESS",
                "Thickness",
                "Vertical, with a band for each unit between horizons. For one horizon, its depth below the ground.",
                by_default=True,
                style=styles.THICKNESS,
            ),
            RasterOutput("VARIANCE", "Variance", "That of each horizon.", style=styles.UNCERTAINTY),
            *(each for each in shared.maps() if each.name.startswith("CONTOUR")),
        ),
        SamplesOutput(
            "PICKS_OUTPUT",
            "Picks",
            "Those that are used, with band, horizon, name and value. The dialog switches it on.",
            style=styles.OBSERVATIONS,
            layer_type=compat.POINTS,
            source="picks",
        ),
        shared.report("Horizons report"),
    )
    figures = (
        Figure("OBSERVATIONS", "Picks that are used"),
        Figure("SKIPPED", "Picks and rows skipped"),
        Figure("MERGED", "Repeated picks merged"),
        *shared.GRID_FIGURES,
        Figure("BANDS", "Horizons"),
    )
