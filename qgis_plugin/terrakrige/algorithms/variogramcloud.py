"""terrakrige:variogramcloud."""

from __future__ import annotations

from .. import compat, styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import Figure
from ..framework.sinks import TableOutput
from ..framework.values import Integer
from . import shared


class VariogramCloud(Algorithm):
    """Draws a line for each pair of samples, with their difference, so that outliers can be found on the map.

    Select the short lines with a large gamma: a sample that many of them share deserves a second look.
    """

    task = "variogramcloud"
    title = "Variogram cloud"
    section = Group.EXPLORE
    keywords = "pairs outliers"
    parameters = (
        shared.STUDY,
        shared.CUTOFF,
        shared.RESIDUAL_TREND,
        Integer(
            "MAX_PAIRS",
            "Most pairs",
            "Beyond this, the extremes and a random sample are kept.",
            20000,
            advanced=True,
            minimum=1,
        ),
        shared.SEED,
        TableOutput(
            "OUTPUT",
            "Pairs",
            "Lines with first, second, distance, azimuth, gamma and root_difference.",
            by_default=True,
            style=styles.PAIRS,
            layer_type=compat.LINES,
        ),
        shared.report("Variogram cloud report"),
    )
    figures = (Figure("PAIRS", "Pairs within the largest distance"),)
