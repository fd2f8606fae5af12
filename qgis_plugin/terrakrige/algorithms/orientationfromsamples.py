"""terrakrige:orientationfromsamples."""

from __future__ import annotations

from .. import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import RasterOutput
from . import shared


class OrientationFromSamples(Algorithm):
    """Learns an orientation raster from the values of a study alone.

    It finds the direction in which the values are most alike around each place, and takes a few hundred samples to do
    so. Cross-validation under the result is too kind, since it has seen every value. Automatic kriging tries the same,
    and judges it fairly.
    """

    task = "orientationfromsamples"
    title = "Orientation from samples"
    section = Group.GEOLOGY
    keywords = "azimuth direction grain continuity anisotropy learn"
    parameters = (
        shared.STUDY,
        *shared.GRID,
        RasterOutput(
            "OUTPUT", "Orientation", "Degrees clockwise from grid north.", required=True, style=styles.ORIENTATION
        ),
        RasterOutput("COHERENCE", "Coherence", "From 0, where the direction means nothing, to 1.", style=styles.SHARE),
    )
