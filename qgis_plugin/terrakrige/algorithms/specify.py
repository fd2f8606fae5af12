"""terrakrige:specify."""

from __future__ import annotations

from ..binding import TerrakrigeError, library
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import INHERIT, Choice
from ..framework.files import Model
from ..framework.outputs import ModelOutput
from ..framework.parameter import Parameter, under_advanced
from ..framework.values import Flag, Number, Text
from . import shared

ANISOTROPIES = {"none": "None", "geometric": "One direction everywhere", "local": "Along the orientation raster"}
BOUNDARIES = {
    "ordinary": "Zones are independent",
    "strong": "Independent, with kernels cut at the edge",
    "soft": "Correlation crosses",
}
TRANSFORMS = {
    "none": "None",
    "log": "Logarithm",
    "boxcox": "Box-Cox",
    "normal_score": "Normal scores",
    "indicator": "Indicator of a threshold",
}
DEFAULT_FAMILY = "spherical"
FAMILY_LABELS = {
    "matern": "Matérn",
    "hole": "Hole effect",
    "elliptical": "Elliptical kernels",
    "error": "Measurement error",
}
"""Those that are not just the word."""


def _families(kind: str) -> dict[str, str]:
    """Return one of the library's lists of families. Without the library nothing can run, and the dialog says why."""
    try:
        words = library().about[kind]
    except TerrakrigeError:
        words = [DEFAULT_FAMILY]
    return {word: FAMILY_LABELS.get(word, word.replace("_", " ").capitalize()) for word in words}


FAMILIES = _families("families")
FACTORS = {INHERIT: "None", **_families("factors")}


def _value(name: str, label: str, meaning: str, *, advanced: bool = True) -> Parameter:
    syntax = "A number fixes it, fit estimates it, and so do settings such as start=1 min=0 max=5."
    return Text(name, label, f"{meaning} {syntax}", advanced=advanced, group="values")


class Specify(Algorithm):
    """Writes a model file: how values are correlated, and which of its numbers Fit model should estimate.

    Leave sill and range empty to have them estimated, or type a number to fix one. "start=150 min=10 max=500" guides
    the fit, and parameters with the same "shared=name" are estimated as one. "covariable=width" takes a parameter
    from a covariable at each place; add "link" to go through a fitted intercept and slope.

    To follow rivers or folds, choose local anisotropy. To respect faults, choose the elliptical family. To nest
    components, run this again with the last result as the base model. Depth and time are among the advanced parameters.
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
            "The shape of the covariance. Elliptical kernels can stop at faults and boundaries. Predictions filter "
            "measurement error out.",
            DEFAULT_FAMILY,
            options=FAMILIES,
        ),
        Flag("NUGGET", "Add a nugget", "Variation over distances shorter than the samples' spacing.", True),
        Choice(
            "ANISOTROPY",
            "Anisotropy",
            "The direction of greatest continuity. To follow the orientation raster, the family must be exponential, "
            "Gaussian, Matérn, rational quadratic or elliptical.",
            "none",
            options=ANISOTROPIES,
        ),
        Flag("PER_ZONE", "Separate parameters in each zone", "Gives every zone its own copy of this component.", False),
        Choice(
            "BOUNDARIES",
            "Zone boundaries",
            "What correlation does at the edge of a zone.",
            INHERIT,
            options={INHERIT: "As the base model, or else independent", **BOUNDARIES},
        ),
        Text(
            "TREND",
            "Trend (such as linear)",
            f"The mean: {shared.TREND_TERMS} With depths or times, also linear in z, quadratic in z, linear in time, "
            "annual cycle, or such as cycle of 12. Unset, the base model's, or else a constant. "
            "The term learned is a non-linear function of all the covariables, which Fit learns.",
        ),
        Choice(
            "TRANSFORM",
            "Transform",
            "Applied to the values before modelling; results come back in the data's units.",
            INHERIT,
            options={INHERIT: "As the base model, or else none", **TRANSFORMS},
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
                options={
                    "indicator": "Level",
                    "linear": "Linear",
                    "piecewise_linear": "Level, then linear",
                    "bezier": "Bézier",
                },
            ),
            _value("BREAK", "Break (piecewise_linear kernel)", "The share of the radius with full weight."),
            _value("DEGREE", "Degree (bezier kernel)", "The power of 1 - r^2."),
            Choice(
                "SUPPORT",
                "Support (elliptical)",
                "The whole ellipse, a sector of it, or the part that drains to its centre.",
                "ellipse",
                options={"ellipse": "Whole ellipse", "sector": "Sector", "catchment": "Catchment"},
            ),
            _value("OPENING", "Opening (sector support)", "The sector's full angle in degrees."),
            Text("DEM", "Elevation covariable (catchment support)", "The name of the study's elevation raster."),
            Number("ACCURACY", "Accuracy (elliptical)", "The largest error in a correlation. Unset, 0.01.", minimum=0),
            Choice(
                "DIMENSION",
                "Dimension (nonparametric)",
                "The space in which the fit is valid; higher gives smoother curves.",
                INHERIT,
                # In this order, the indices 2 and 3 mean what the words do.
                options={INHERIT: "The default, 3", "infinity": "Any", "2": "2", "3": "3"},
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
            _value(
                "VERTICAL_RANGE",
                "Vertical range",
                "Along an ellipsoid's third axis. Unset, it is fitted if the range is, and else equal to that.",
            ),
            _value("DIP", "Dip", "The major axis's angle below the horizontal, in degrees."),
            _value("ROLL", "Roll", "The turn of the other two axes about the major one, in degrees clockwise."),
            Choice(
                "Z_FAMILY",
                "Times a correlation in depth",
                "Makes a product, in the place of an ellipsoid.",
                INHERIT,
                options=FACTORS,
                added_later=True,
            ),
            _value("Z_RANGE", "Range of that correlation in depth", "In the unit of the vertical coordinate."),
            Choice(
                "TIME_FAMILY",
                "Times a correlation in time",
                "Without one, the component is the same at all times.",
                INHERIT,
                options=FACTORS,
                added_later=True,
            ),
            _value("TIME_RANGE", "Range of that correlation in time", "In days, if the times are dates."),
            Choice(
                "OVER",
                "Distance over",
                "The coordinates in which the component's own range is measured.",
                "space",
                options={
                    "space": "Position and depth",
                    "xy": "Position alone",
                    "z": "Depth alone",
                    "time": "Time alone",
                },
                added_later=True,
            ),
            Flag(
                "SITE_EFFECT",
                "Add an effect of each hole or station",
                "What all its samples share.",
                False,
                added_later=True,
            ),
        ),
        ModelOutput("OUTPUT", "Model", "A JSON file that people can read and edit.", required=True),
    )
