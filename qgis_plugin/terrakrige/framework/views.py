"""The layers that show one output: one as a rule, and for a series as many as it takes to browse it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .. import compat
from ..binding import Json
from ..styles import Ramp, Style
from .timeline import Period, periods

MOST_BANDS_APART = 60
"""A longer series is one layer, whose band follows the time or is chosen in its symbology."""


@dataclass(frozen=True)
class View:
    """One layer of an output."""

    title: str
    style: Style | None
    band: int = 0
    """The one band of a series that it shows, from 1."""
    subgroup: str = ""
    periods: Sequence[Period] = ()
    """When its band is shown, or else each of the bands."""
    heights: Sequence[Sequence[float]] = ()
    """The bottom and the top of each band, if it is a raster that follows the elevation slider."""
    subset: str = ""
    """The condition on the features of its band."""
    is_exclusive: bool = False
    """Whether its subgroup is shown in the place of the others."""


def titled(subject: str, label: str) -> str:
    """Return the name of a result, such as `zinc prediction`."""
    return f"{subject} {label[0].lower()}{label[1:]}" if subject else label


def views(subject: str, label: str, style: Style | None, answer: Json, *, is_raster: bool) -> list[View]:
    """Return the layers of an output. `subject` is its field, which a series of several fields lacks."""

    def styled(scale: Sequence[float] | None, bands: range = range(1, 2)) -> Style | None:
        return replace(style.on(scale), bands=bands) if isinstance(style, Ramp) else style

    bands = answer.get("groups", [])
    times = periods(bands)
    if not bands:
        return [View(titled(subject, label), styled(answer.get("scale")))]
    heights = [band["heights"] for band in bands if band.get("heights")]
    is_long, has_slider = len(bands) > MOST_BANDS_APART, bool(heights) and compat.BANDS_FOLLOW_CONTROLS
    if (has_slider and is_raster) or (times and not heights and (compat.BANDS_FOLLOW_CONTROLS or is_long)):
        whole = styled(answer.get("scale"), range(1, len(bands) + 1))
        return [View(titled(subject, label), whole, periods=times, heights=heights)]
    if is_long:
        return [View(titled(subject, label), styled(bands[0].get("scale")), band=1, subset='"band" = 1')]
    return [
        View(
            f"{titled(subject, label)}, {band['name']}" if subject else titled(band["name"], label),
            styled(band.get("scale"), range(number, number + 1)),
            number,
            band["name"],
            times[number - 1 : number],
            subset=f'"band" = {number}',
            is_exclusive=not (times or has_slider),
        )
        for number, band in enumerate(bands, 1)
    ]
