"""terrakrige:variogram."""

from __future__ import annotations

from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure
from ..framework.sinks import TableOutput
from ..framework.values import Flag, Number
from . import shared
from .specify import TRANSFORMS


class Variogram(Algorithm):
    """Shows how the difference between samples grows with their distance.

    The report has the variogram in each direction, a variogram map, a rose of ranges with a suggested azimuth and
    ratio, and the distribution of the values.
    """

    task = "variogram"
    title = "Empirical variogram"
    section = Group.EXPLORE
    keywords = "semivariogram correlogram covariogram directional"
    illustrated = True
    parameters = (
        shared.STUDY,
        *shared.CLASSES,
        Choice(
            "TRANSFORM",
            "Transform",
            "Applied to the values first, as a model's is.",
            "none",
            options={name: TRANSFORMS[name] for name in ("none", "log", "normal_score")},
            added_later=True,
        ),
        shared.RESIDUAL_TREND,
        Flag("PER_ZONE", "For each zone", "Use only pairs within one zone.", False),
        Flag("LOCAL", "Along and across the orientation", "Measure directions from the study's orientation.", False),
        Number(
            "PROFILE_AZIMUTH",
            "Direction of the box plots",
            "The report plots the values along this azimuth.",
            90,
            advanced=True,
        ),
        TableOutput(
            "OUTPUT",
            "Variogram",
            "A row per class: distance, gamma, pairs, azimuth, covariance, correlation, zone and direction.",
            by_default=True,
        ),
        shared.report("Variogram report"),
    )
    figures = (Figure("AZIMUTH", "Suggested azimuth"), Figure("RATIO", "Suggested ratio"))
