"""terrakrige:design and terrakrige:thin."""

from __future__ import annotations

from dataclasses import replace

from .. import compat, deliverable_styles
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure
from ..framework.sinks import TableOutput
from ..framework.values import Field, Integer, Number
from ..framework.vectors import Layer
from . import shared

AIM = (
    Choice(
        "CRITERION",
        "What to keep small",
        "The map's variance, the doubt about which side of THRESHOLD each cell is on, or the doubt about the total.",
        "variance",
        options={
            "variance": "The map's variance",
            "threshold": "Doubt about a threshold",
            "total": "Doubt about the total",
        },
    ),
    Number("THRESHOLD", "Threshold", "For the criterion of that name."),
    *shared.GRID,
    *shared.CLIP,
)
FIGURES = (Figure("BEFORE", "The criterion as it is"), Figure("AFTER", "The criterion afterwards"))


class Design(Algorithm):
    """Chooses where the next samples would tell most.

    The sites lie within the grid and its mask, or among the candidates. Each has its rank, and the criterion that
    remains once it and those before it are sampled. The report plots that against the number of sites, to show when to
    stop.
    """

    task = "design"
    title = "Next sampling sites"
    section = Group.DELIVER
    keywords = "design infill optimal network wells holes"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        Integer("COUNT", "Sites to add", "How many.", 10, minimum=1),
        *AIM,
        Layer(
            "CANDIDATES",
            "Candidate sites",
            "Points, or a table with X and Y fields. Unset, any cell.",
            types=(compat.TABLE,),
        ),
        *(replace(each, layer="CANDIDATES") if isinstance(each, Field) else each for each in shared.TARGET_TABLE),
        TableOutput(
            "OUTPUT",
            "Next sites",
            "Points with their rank and criterion.",
            required=True,
            style=deliverable_styles.new_sites,
            layer_type=compat.POINTS,
        ),
        shared.report("Design report"),
    )
    figures = FIGURES


class Thin(Algorithm):
    """Chooses the sites of a network that can go at least loss.

    The result is the study's sites. Those to drop have 0 in the field keep, and rank 1 is the first to go. The report
    plots the criterion against the number dropped.
    """

    task = "thin"
    title = "Thin a network"
    section = Group.DELIVER
    keywords = "design redundant monitoring wells drop"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        Integer("COUNT", "Sites to drop", "How many.", 5, minimum=1),
        *AIM,
        TableOutput(
            "OUTPUT",
            "Thinned network",
            "The sites with keep, rank and criterion.",
            required=True,
            style=deliverable_styles.thinned,
            layer_type=compat.POINTS,
        ),
        shared.report("Thinning report"),
    )
    figures = FIGURES
