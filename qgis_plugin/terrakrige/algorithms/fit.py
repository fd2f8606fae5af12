"""terrakrige:fit."""

from __future__ import annotations

from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import Figure, ModelOutput
from ..framework.parameter import under_advanced
from ..framework.values import Choice, Integer, Number
from . import shared

METHODS = "reml ml pairs restricted_pairs ols wls bayes"


class Fit(Algorithm):
    """Estimates a model's free parameters from a study.

    The study and the model that you made last are filled in. The report plots the model over the empirical variogram
    and lists each trial, the estimates with standard errors, and anything that deserves doubt.

    Next, run Krige. To adjust a model by eye, open the model editor in the Plugins menu.
    """

    task = "fit"
    title = "3. Fit model"
    section = Group.STEPS
    keywords = "estimate likelihood reml variogram bayesian"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        Choice(
            "METHOD",
            "Method",
            "reml and ml maximise a likelihood. pairs and restricted_pairs are least squares over all pairs, ols and "
            "wls over the empirical variogram. bayes samples a posterior.",
            "reml",
            options=METHODS,
        ),
        *under_advanced(
            Integer("STARTS", "Trials", "How many starting points the search tries.", 4, minimum=1),
            shared.SEED,
            Choice(
                "APPROXIMATION",
                "Likelihood",
                "auto is exact for small studies and Vecchia's approximation for large ones.",
                "auto",
                options="auto exact vecchia",
            ),
            Choice(
                "WEIGHTS",
                "Weights (wls)",
                "Cressie's, the number of pairs, or pairs over squared distance.",
                "cressie",
                options="cressie pairs distance",
            ),
            Number("PENALTY", "Sill penalty (nonparametric)", "Unset, it is chosen from the data.", minimum=0),
            Integer("SAMPLES", "Posterior draws (bayes)", "More draws take longer and vary less.", 1000, minimum=1),
            *shared.CLASSES,
        ),
        ModelOutput("OUTPUT", "Fitted model", "The model with its estimates. It can be fitted again.", required=True),
        shared.report("Fit report"),
    )
    figures = (Figure("OBJECTIVE", "Minimised objective"), Figure("LOG_LIKELIHOOD", "Log-likelihood"))
