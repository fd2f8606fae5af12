"""terrakrige:crossvalidate."""

from __future__ import annotations

from dataclasses import replace

from .. import compat, styles
from ..framework.algorithm import Algorithm, Group
from ..framework.choices import Choice
from ..framework.outputs import Figure
from ..framework.sinks import TableOutput
from ..framework.values import Integer, Number
from . import shared


class CrossValidate(Algorithm):
    """Predicts each sample from the others, to show how far a model can be trusted.

    Between models, prefer the lower RMSE and CRPS. Coverage is the share of samples inside their intervals, and should
    be near the confidence. Where samples are clustered, spatial blocks give the fairer test.
    """

    task = "crossvalidate"
    title = "Cross-validate"
    section = Group.PREDICT
    keywords = "validation residuals rmse leave-one-out"
    parameters = (
        shared.STUDY,
        shared.MODEL,
        shared.VARIABLE,
        Integer(
            "FOLDS", "Folds", "How many groups are left out in turn. Unset, one sample or site at a time.", minimum=2
        ),
        Choice(
            "SCHEME",
            "Grouping",
            "Samples are grouped at random, by square blocks, or by blocks that leave a sample as far from the rest as "
            "the cells of a map are. With depths or times, leave out whole boreholes or stations.",
            "random",
            options={
                "random": "At random",
                "blocks": "Square blocks",
                "map": "At the distances of a map's cells",
                "site": "Whole boreholes or stations",
            },
        ),
        Number(
            "BLOCK_SIZE",
            "Block size",
            "The side of a block. Unset, it is chosen from the extent.",
            advanced=True,
            minimum=0,
        ),
        shared.SEED,
        *(replace(each, hidden=each.name == "BLOCK_POINTS") for each in shared.KRIGING),
        TableOutput(
            "OUTPUT",
            "Residuals",
            "The samples with observed, prediction, variance, residual, zscore, lower, upper and fold, and probability "
            "if a threshold is set.",
            by_default=True,
            style=styles.RESIDUALS,
            layer_type=compat.POINTS,
        ),
        shared.report("Cross-validation report"),
    )
    figures = (
        Figure("RMSE", "Root mean squared error"),
        Figure("MAE", "Mean absolute error"),
        Figure("CRPS", "Continuous ranked probability score"),
        Figure("COVERAGE", "Share of samples inside their intervals"),
        Figure("BRIER", "Brier score of the probability of exceeding the threshold"),
    )
