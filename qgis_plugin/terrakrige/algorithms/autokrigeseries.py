"""terrakrige:autokrigeseries."""

from __future__ import annotations

from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure
from ..framework.parameter import within
from ..framework.values import Field
from . import shared
from .autokrige import SETTINGS

SERIES = within(
    "source",
    Field("VALUES", "Fields to map", "A band for each, in the place of one value field.", multiple=True),
    Field("GROUP_FIELD", "Group field, such as a date", "A band of the value field for each date or group in it."),
    Choice(
        "GROUP_BY",
        "Gather dates by",
        "A round is a run of dates close together, in which few places are visited twice.",
        "value",
        options={
            "value": "Each value",
            "day": "Day",
            "round": "Sampling round",
            "month": "Month",
            "quarter": "Quarter",
            "year": "Year",
        },
        added_later=True,
    ),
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
        *SERIES,
        *shared.SOURCE[1:],
        *SETTINGS,
        shared.SCHEDULER,
        shared.report("Series report"),
    )
    figures = (
        *shared.SOURCE_FIGURES,
        Figure("CELLS", "Cells in the grid"),
        Figure("BANDS", "Bands in each raster"),
        Figure("FAILED", "Bands left empty"),
    )
