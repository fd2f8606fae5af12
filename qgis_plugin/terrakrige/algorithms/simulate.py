"""terrakrige:simulate."""

from __future__ import annotations

from .. import compat, styles
from ..binding import Json
from ..framework.algorithm import Algorithm, Group
from ..framework.either import RasterOrTableOutput
from ..framework.run import Run
from ..framework.values import Flag, Integer
from ..framework.vectors import Targets
from . import shared

TARGETS = Targets(
    "TARGETS",
    "Points in place of a grid",
    "Simulate at these points, or at the rows of a table with X and Y fields. The result is then a vector layer.",
    types=(compat.TABLE,),
)


class Simulate(Algorithm):
    """Draws equally likely maps, each as rough as the model says that reality is.

    Kriging smooths. Use simulation where extremes, connected areas or totals above a limit matter. A grid gets a band
    per realisation; points get the fields sim_1, sim_2 and so on. With depths or times, each realisation has a
    band for every level and time.
    """

    task = "simulate"
    title = "Simulate"
    section = Group.PREDICT
    keywords = "gaussian conditional realisations stochastic"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        Integer("REALISATIONS", "Realisations", "How many maps to draw.", 1, minimum=1),
        Flag("CONDITIONAL", "Honour the samples", "Otherwise only the model is used.", True),
        *shared.GRID,
        *shared.CLIP,
        *shared.SLICES,
        TARGETS,
        *shared.TARGET_TABLE,
        shared.SEED,
        shared.SCHEDULER,
        RasterOrTableOutput(
            "OUTPUT",
            "Realisations",
            "A GeoTIFF or a NetCDF cube for a grid; a vector file such as a GeoPackage for points.",
            required=True,
            style=styles.REALISATION,
            targets=TARGETS,
        ),
    )

    def request(self, run: Run) -> Json:
        request = super().request(run)
        if TARGETS.key in request:
            del request["grid"]
        return request
