"""terrakrige:outline."""

from __future__ import annotations

from .. import compat, deliverable_styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import Figure
from ..framework.parameter import within
from ..framework.sinks import TableOutput
from ..framework.values import Number, Text
from . import shared


class Outline(Algorithm):
    """Outlines the ground above a threshold, such as a plume or an ore body, with its area.

    The best outline holds the ground that is more likely above than below. The other output is stricter: with the
    stated confidence, all of the ground called above is above, and all of that called below is below. The rest is
    undecided.
    """

    task = "outline"
    title = "Outline above a threshold"
    section = Group.DELIVER
    keywords = "plume excursion exceedance extent area polygon"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        Number("THRESHOLD", "Threshold", "Such as a standard or a cut-off. An indicator model has its own."),
        shared.CONFIDENCE,
        *shared.GRID,
        *shared.CLIP,
        *within(
            "grid",
            Text("LEVELS", "Depth or elevation", "One level, or with LEVEL_MEANS a layer's two. Unset, the middle."),
            shared.LEVEL_MEANS,
            shared.ONE_TIME,
        ),
        shared.SEED,
        TableOutput(
            "BEST",
            "Best outline",
            "Polygons with their area.",
            by_default=True,
            style=deliverable_styles.best_outline,
            layer_type=compat.POLYGONS,
            source="best",
        ),
        TableOutput(
            "OUTPUT",
            "Above, below and undecided",
            "Polygons with their status and their area.",
            required=True,
            style=deliverable_styles.statuses,
            layer_type=compat.POLYGONS,
        ),
        shared.report("Outline report"),
    )
    figures = (
        Figure("AREA", "Area within the best outline"),
        Figure("AREA_ABOVE", "Area that is above everywhere"),
        Figure("AREA_UNDECIDED", "Area that is undecided"),
    )
