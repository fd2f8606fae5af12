"""terrakrige:covariancemap."""

from __future__ import annotations

from .. import compat, styles
from ..binding import Json
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import RasterOutput
from ..framework.places import Point
from ..framework.run import Run
from ..framework.sinks import TableOutput
from ..framework.values import Flag, Integer
from . import shared

ELLIPSES = Integer(
    "ELLIPSES",
    "Ellipses across the map",
    "How densely the layer of local ellipses is drawn.",
    15,
    advanced=True,
    minimum=1,
)
ELLIPSES_OUTPUT = TableOutput(
    "ELLIPSES_OUTPUT",
    "Local ellipses",
    "The anisotropy over the map.",
    style=styles.outline,
    layer_type=compat.POLYGONS,
    source="ellipses",
)


class CovarianceMap(Algorithm):
    """Maps the covariance of every cell with one place, to show what a model believes.

    Pick a place near a fault, a zone's edge or a bend, and see where its influence goes.
    """

    task = "covariancemap"
    title = "Covariance map"
    section = Group.GEOLOGY
    keywords = "correlation ellipses anisotropy"
    illustrated = True
    parameters = (
        shared.STUDY,
        shared.MODEL,
        Point("POINT", "Place", "Click it on the map, or type x,y.", required=True),
        Flag("CORRELATION", "As correlation", "Divide by the standard deviations, so that 1 is the most.", False),
        *shared.GRID,
        ELLIPSES,
        RasterOutput("OUTPUT", "Covariance", "Of each cell with the place.", required=True, style=styles.COVARIANCE),
        ELLIPSES_OUTPUT,
    )

    def request(self, run: Run) -> Json:
        request = super().request(run)
        if ELLIPSES_OUTPUT.destination(run) is None:
            del request[ELLIPSES.key]
        return request
