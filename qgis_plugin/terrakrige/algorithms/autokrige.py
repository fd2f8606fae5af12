"""terrakrige:autokrige."""

from __future__ import annotations

from .. import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure, ModelOutput, StudyOutput
from ..framework.values import Flag
from . import shared
from .specify import TRANSFORMS

SETTINGS = (
    *shared.GRID,
    *shared.CLIP,
    *shared.BOUNDS,
    Choice(
        "TRANSFORM",
        "Transform",
        "The scale to krige on; results come back in the data's units. An indicator is of THRESHOLD.",
        "auto",
        options={"auto": "Choose it from the data", **TRANSFORMS},
        advanced=True,
        added_later=True,
    ),
    Flag(
        "LEARN_ORIENTATION",
        "Try an orientation learned from the samples",
        "Where none is given. If it is kept, its rasters are saved beside the study.",
        True,
        advanced=True,
        added_later=True,
    ),
    *shared.KRIGING,
    shared.SEED,
)


class AutoKrige(Algorithm):
    """Makes a map from points and a value field, choosing and fitting the model for you.

    It tries families, anisotropy, a transform and a trend, and whatever geology and secondary variables you
    give it, and keeps a complication
    only where the data support it. Unless you give bounds, it keeps amounts from turning negative, and skewed values
    from rising far above the samples.

    With a depth or a time, one model covers all the samples, and the map has a band for each level or time.

    With covariables it also tries a trend that is learned from them. If you skip every map, covariable fields need no
    rasters, and Krige at points can use the model.

    The report says what was tried, what won and how far to trust the map. The study and the model give the same map in
    Krige, and are a good start for work by hand.
    """

    task = "autokrige"
    title = "Automatic kriging"
    section = Group.QUICK
    keywords = "interpolate interpolation raster grid surface auto"
    parameters = (
        *shared.SOURCE,
        *shared.DIMENSIONS,
        *shared.ONE_GROUP,
        *shared.DIPS,
        *shared.SLICES,
        *SETTINGS,
        *shared.maps(std_error_by_default=True, required=False),
        StudyOutput("STUDY_OUTPUT", "Study", "As from Export study.", by_default=True, style=styles.OBSERVATIONS),
        ModelOutput("MODEL_OUTPUT", "Model", "The model that won, fitted.", by_default=True),
        shared.report("Kriging report"),
    )
    figures = (
        *shared.SOURCE_FIGURES,
        *shared.GRID_FIGURES,
        Figure("RMSE", "Cross-validated root mean squared error"),
        Figure("MAP_RMSE", "Root mean squared error to expect over the map's cells"),
        Figure("COVERAGE", "Cross-validated coverage"),
    )
