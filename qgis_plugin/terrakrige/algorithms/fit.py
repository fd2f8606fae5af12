"""terrakrige:fit."""

from __future__ import annotations

from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure, ModelOutput
from ..framework.parameter import under_advanced
from ..framework.values import Integer, Number
from . import shared

METHODS = {
    "reml": "Restricted maximum likelihood",
    "ml": "Maximum likelihood",
    "pairs": "Least squares over all pairs",
    "restricted_pairs": "Restricted least squares over all pairs",
    "ols": "Least squares on the variogram",
    "wls": "Weighted least squares on the variogram",
    "bayes": "Bayesian",
}


class Fit(Algorithm):
    """Estimates a model's free parameters from a study.

    The study and the model that you made last are filled in. The report plots the model over the empirical variogram
    and lists each trial, the estimates with standard errors, and anything that deserves doubt.

    Next, run Krige. To adjust a model by eye, open the wizard from the toolbar.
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
            "The first usually predicts best. Least squares on the variogram follows the lags, and the Bayesian "
            "method carries the doubt about the parameters into the map.",
            "reml",
            options=METHODS,
        ),
        *under_advanced(
            Integer("STARTS", "Trials", "How many starting points the search tries.", 4, minimum=1),
            shared.SEED,
            Choice(
                "APPROXIMATION",
                "Likelihood",
                "The automatic choice is exact for small studies, and Vecchia's approximation for large ones.",
                "auto",
                options={"auto": "Automatic", "exact": "Exact", "vecchia": "Vecchia's approximation"},
            ),
            Choice(
                "WEIGHTS",
                "Weights (weighted least squares)",
                "Cressie's, the number of pairs, or pairs over squared distance.",
                "cressie",
                options={"cressie": "Cressie's", "pairs": "Number of pairs", "distance": "Pairs over squared distance"},
            ),
            Number("PENALTY", "Sill penalty (nonparametric)", "Unset, it is chosen from the data.", minimum=0),
            Integer("SAMPLES", "Posterior draws (Bayesian)", "More draws take longer and vary less.", 1000, minimum=1),
            *shared.CLASSES,
        ),
        ModelOutput("OUTPUT", "Fitted model", "The model with its estimates. It can be fitted again.", required=True),
        shared.report("Fit report"),
    )
    figures = (Figure("OBJECTIVE", "Minimised objective"), Figure("LOG_LIKELIHOOD", "Log-likelihood"))
