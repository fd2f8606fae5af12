"""terrakrige:krige."""

from __future__ import annotations

from ..framework.algorithm import Algorithm, Group
from . import shared


class Krige(Algorithm):
    """Predicts a raster from a study and a fitted model, with its uncertainty if you ask for it.

    The model decides the kind of kriging: simple with a known mean, ordinary with a constant, universal or
    external-drift with a trend. A prediction alone is quickest.

    Far from the samples a prediction says little, so give the study area as a mask. Cells outside it, or outside the
    zones or covariables that the model uses, become no-data. A learned or automatic trend does without a covariable
    where it has no data.
    """

    task = "krige"
    title = "4. Krige"
    section = Group.STEPS
    keywords = "interpolate interpolation raster grid surface predict"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        *shared.GRID,
        *shared.CLIP,
        *shared.SLICES,
        *shared.KRIGING,
        shared.SCHEDULER,
        *shared.maps(),
    )
    figures = shared.GRID_FIGURES
