"""terrakrige:autokrigeseries."""

from __future__ import annotations

from .. import compat, styles
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import Figure
from ..framework.sinks import SamplesOutput
from ..framework.values import Field
from . import shared
from .autokrige import SETTINGS

FIELDS = Field(
    "VALUES", "Fields to map", "A band for each, in the place of one value field.", group="source", multiple=True
)


class AutoKrigeSeries(Algorithm):
    """Maps many fields, or one field for each date or group, onto one grid, with a named band each.

    Each band gets the model that Automatic kriging would choose. One with fewer than twelve samples borrows a model
    pooled from all the bands, and one that fails is left empty. Dates come in time order, and numbers by size.
    """

    task = "autokrigeseries"
    title = "Automatic kriging of a series"
    section = Group.QUICK
    keywords = "interpolate interpolation raster time dates batch bands"
    parameters = (
        shared.SOURCE[0],
        FIELDS,
        *shared.GROUPS,
        *shared.SOURCE[1:],
        shared.SPACE,
        *SETTINGS,
        *shared.maps(std_error_by_default=True),
        shared.SCHEDULER,
        SamplesOutput(
            "SAMPLES_OUTPUT",
            "Samples",
            "Those of every band, with band, group, date, name, value and censored. The dialog switches it on.",
            style=styles.OBSERVATIONS,
            layer_type=compat.POINTS,
            source="samples",
        ),
        shared.report("Series report"),
    )
    figures = (
        *shared.SOURCE_FIGURES,
        Figure("CELLS", "Cells in the grid"),
        Figure("BANDS", "Bands in each raster"),
        Figure("FAILED", "Bands left empty"),
    )
