"""terrakrige:specify."""

from __future__ import annotations

from ..binding import TerrakrigeError, library
from ..framework.algorithm import Algorithm, Group
from ..framework.files import Model
from ..framework.outputs import ModelOutput
from ..framework.parameter import Parameter, under_advanced
from ..framework.values import INHERIT, Choice, Flag, Number, Text
from . import shared

ANISOTROPIES = "none geometric local"
BOUNDARIES = "ordinary strong soft"
DEFAULT_FAMILY = "spherical"


def _families() -> str:
    """Return the library's families. Without the library nothing can run, and the dialog says why."""
    try:
        return " ".join(library().run("about", {})["families"])
    except TerrakrigeError:
        return DEFAULT_FAMILY


FAMILIES = _families()


def _value(name: str, label: str, meaning: str, *, advanced: bool = True) -> Parameter:
    syntax = "A number fixes it, fit estimates it, and so do settings such as start=1 min=0 max=5."
    return Text(name, label, f"{meaning} {syntax}", advanced=advanced, group="values")


class Specify(Algorithm):
    """Writes a model file: how values are correlated, and which of its numbers Fit model should estimate.

    Leave sill and range empty to have them estimated, or type a number to fix one. "start=150 min=10 max=500" guides
    the fit, and parameters with the same "shared=name" are estimated as one. "covariable=width" takes a parameter
    from a covariable at each place; add "link" to go through a fitted intercept and slope.

    To follow rivers or folds, choose local anisotropy. To respect faults, choose the elliptical family. To nest
    components, run this again with the last result as the base model.
    """

    task = "specify"
    title = "2. Specify model"
    section = Group.STEPS
    keywords = "covariance variogram anisotropy nugget sill range"
    illustrated = True
    parameters = (
        Choice(
            "FAMILY",
            "Family",
            "The shape of the covariance. elliptical is built from kernels, and can stop at faults and boundaries. "
            "error is measurement noise, which predictions filter out.",
            DEFAULT_FAMILY,
            options=FAMILIES,
        ),
        Flag("NUGGET", "Add a nugget", "Variation over distances shorter than the samples' spacing.", True),
        Choice(
            "ANISOTROPY",
            "Anisotropy",
            "geometric has one direction everywhere; local follows the study's orientation raster.",
            "none",
            options=ANISOTROPIES,
        ),
        Flag("PER_ZONE", "Separate parameters in each zone", "Gives every zone its own copy of this component.", False),
        Choice(
            "BOUNDARIES",
            "Zone boundaries",
            "ordinary makes zones independent, strong also cuts kernels off at the edge, soft lets correlation cross. "
            "inherit keeps the base model's, or else is ordinary.",
            INHERIT,
            options=f"{INHERIT} {BOUNDARIES}",
        ),
        Text(
            "TREND",
            "Trend (such as linear)",
            f"The mean: {shared.TREND_TERMS} Unset, the base model's, or else a constant.",
        ),
        Choice(
            "TRANSFORM",
            "Transform",
            "Applied to the values before modelling; results come back in the data's units. inherit keeps the base "
            "model's, or else is none.",
            INHERIT,
            options=f"{INHERIT} none log boxcox normal_score indicator",
        ),
        _value("SILL", "Sill (estimated if empty)", "This component's own variance.", advanced=False),
        _value(
            "RANGE",
            "Range (estimated if empty)",
            "Along the major axis: as in gstat, or the kernel's full length.",
            advanced=False,
        ),
        *shared.BOUNDS,
        Text(
            "VARIABLES",
            "Variables to cokrige",
            "Their names, separated by commas. Each sill is then their matrix, which you can fix as "
            "[[0.6, 0.5], [0.5, 0.5]]. Bounds are those of the first. Unset, the base model's, or else one variable.",
        ),
        Model("BASE_MODEL", "Base model", "Add this component to the components of that model."),
        _value("RATIO", "Ratio", "Minor over major axis, above 0 and at most 1."),
        _value("AZIMUTH", "Azimuth", "The major axis, in degrees clockwise from grid north."),
        _value("NUGGET_SILL", "Nugget's sill", "The variance of the added nugget."),
        _value("SMOOTHNESS", "Smoothness (matern)", "0.5 is the exponential; larger is smoother."),
        _value("EXPONENT", "Exponent (power)", "Between 0 and 2."),
        *under_advanced(
            Text("ZONE", "Only in this zone", "The name of the one zone that this component applies to."),
            Flag("FAULTS", "Respect faults (elliptical)", "Correlation flows round the study's faults.", False),
            Choice(
                "KERNEL",
                "Kernel (elliptical)",
                "How weight falls from the ellipse's centre to its edge.",
                "bezier",
                options="indicator linear piecewise_linear bezier",
            ),
            _value("BREAK", "Break (piecewise_linear kernel)", "The share of the radius with full weight."),
            _value("DEGREE", "Degree (bezier kernel)", "The power of 1 - r^2."),
            Choice(
                "SUPPORT",
                "Support (elliptical)",
                "The whole ellipse, a sector of it, or the part that drains to its centre.",
                "ellipse",
                options="ellipse sector catchment",
            ),
            _value("OPENING", "Opening (sector support)", "The sector's full angle in degrees."),
            Text("DEM", "Elevation covariable (catchment support)", "The name of the study's elevation raster."),
            Number("ACCURACY", "Accuracy (elliptical)", "The largest error in a correlation. Unset, 0.01.", minimum=0),
            Choice(
                "DIMENSION",
                "Dimension (nonparametric)",
                "The space in which the fit is valid; higher gives smoother curves.",
                "3",
                options="2 3 infinity",
            ),
            Text(
                "TRANSFORMS",
                "Transform of each variable",
                "Such as log, none: one for each of the variables, in the place of one for all.",
            ),
            Number("MEAN", "Known mean", "Gives simple kriging, in place of a trend."),
            Number("LAMBDA", "Lambda (boxcox)", "The power of the transform."),
            Number("SHIFT", "Shift (log, boxcox)", "Added to the values first, to make them positive."),
            Number("THRESHOLD", "Threshold (indicator)", "The value that divides the two classes."),
        ),
        ModelOutput("OUTPUT", "Model", "A JSON file that people can read and edit.", required=True),
    )
