"""terrakrige:orientationfromlines."""

from __future__ import annotations

from .. import compat, styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import RasterOutput
from ..framework.values import Number
from ..framework.vectors import Layer
from . import shared


class OrientationFromLines(Algorithm):
    """Makes an orientation raster that follows lines, such as rivers or the traces of beds.

    The direction in which a line was digitised does not matter. Give the result to Export study, with an extent that
    covers all samples.
    """

    task = "orientationfromlines"
    title = "Orientation from lines"
    section = Group.GEOLOGY
    keywords = "azimuth direction river strike anisotropy"
    illustrated = True
    parameters = (
        Layer("INPUT", "Lines", "Lines along which values are most alike.", required=True, types=(compat.LINES,)),
        Number(
            "SMOOTHING", "Smoothing distance", "Shorter bends are evened out. Unset, it is chosen for you.", minimum=0
        ),
        *shared.GRID,
        RasterOutput(
            "OUTPUT", "Orientation", "Degrees clockwise from grid north.", required=True, style=styles.ORIENTATION
        ),
        RasterOutput(
            "DISTANCE",
            "Distance to the lines",
            "A covariable for the trend: many things change with the distance from a river.",
            style=styles.VALUES,
        ),
    )
