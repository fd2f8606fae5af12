"""terrakrige:detrend."""

from __future__ import annotations

from .. import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure, RasterOutput, StudyOutput
from ..framework.parameter import under_advanced
from ..framework.values import Integer, Number
from . import shared


class Detrend(Algorithm):
    """Removes the large-scale pattern from a study, and writes a study of what is left.

    Use it to explore. For a map with honest uncertainty, give the trend to Specify model.
    """

    task = "detrend"
    title = "Detrend"
    section = Group.EXPLORE
    keywords = "trend polynomial median polish loess residuals"
    parameters = (
        shared.STUDY,
        Choice(
            "METHOD",
            "Method",
            "One polynomial, row and column medians, or local regression.",
            "polynomial",
            options={"polynomial": "Polynomial", "median_polish": "Median polish", "loess": "Local regression"},
        ),
        Integer("DEGREE", "Degree (polynomial, loess)", "1 is a plane, 2 a quadratic surface.", 1, minimum=0),
        *under_advanced(
            Number("SPAN", "Span (loess)", "The share of the samples in each local fit.", 0.75, minimum=0),
            Integer("BINS", "Rows and columns (median_polish)", "Unset, they are chosen from the data.", minimum=2),
            *shared.GRID,
        ),
        StudyOutput(
            "OUTPUT",
            "Study of residuals",
            "The study, with the trend subtracted from its values.",
            required=True,
            style=styles.DETRENDED,
        ),
        RasterOutput("TREND", "Trend", "The pattern that was removed.", style=styles.VALUES),
    )
    figures = (Figure("EXPLAINED", "Share of the variance explained"),)
