"""terrakrige:orientationfromsurface."""

from __future__ import annotations

from .. import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import RasterOutput
from ..framework.rasters import Raster
from ..framework.values import Number


class OrientationFromSurface(Algorithm):
    """Makes an orientation raster from a surface, such as an elevation model or a geophysical grid.

    Coherence is near 1 where the surface has one clear direction at the chosen scale, and near 0 where it has none.
    """

    task = "orientationfromsurface"
    title = "Orientation from a surface"
    section = Group.GEOLOGY
    keywords = "azimuth direction dem contour anisotropy"
    illustrated = True
    parameters = (
        Raster("INPUT", "Surface", "The result has the same grid.", required=True),
        Number("SCALE", "Scale", "The distance over which directions are averaged. Unset, a few cells.", minimum=0),
        Choice(
            "DIRECTION",
            "Direction",
            "Along the contours, or up the slope.",
            "contour",
            options={"contour": "Along the contours", "uphill": "Uphill"},
        ),
        RasterOutput(
            "OUTPUT", "Orientation", "Degrees clockwise from grid north.", required=True, style=styles.ORIENTATION
        ),
        RasterOutput("COHERENCE", "Coherence", "From 0 to 1.", style=styles.SHARE),
    )
