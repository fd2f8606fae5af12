"""terrakrige:export."""

from __future__ import annotations

from .. import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import FileOutput, StudyOutput
from . import shared


class Export(Algorithm):
    """Gathers samples and geology into a study, the one file that the later steps read.

    Only points and a value field are needed. Add zones, faults, an orientation raster or covariables to let the
    model use them. Layers may be in different CRSs. Samples down boreholes need their depth or elevation, and
    repeated readings their time.

    The log counts every feature that was skipped or merged. Next, run Specify model.
    """

    task = "export"
    title = "1. Export study"
    section = Group.STEPS
    keywords = "samples zones faults prepare"
    illustrated = True
    parameters = (
        *shared.SOURCE,
        *shared.DIMENSIONS,
        *shared.ONE_GROUP,
        *shared.DIPS,
        StudyOutput(
            "OUTPUT",
            "Study",
            "A GeoPackage with the observations and the geology.",
            required=True,
            style=styles.OBSERVATIONS,
        ),
        FileOutput("CSV", "Observations as CSV", "For use in other programs.", file_filter="CSV files (*.csv)"),
    )
    figures = shared.SOURCE_FIGURES
