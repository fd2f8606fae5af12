"""terrakrige:classify."""

from __future__ import annotations

from dataclasses import replace

from .. import class_styles, compat, styles
from ..binding import Json
from ..framework.algorithm import Algorithm, Group
from ..framework.outputs import Figure, RasterOutput
from ..framework.parameter import within
from ..framework.run import Run
from ..framework.sinks import SamplesOutput
from ..framework.values import Field
from ..framework.views import View, titled
from ..translation import tr
from . import shared


class ClassOutput(RasterOutput):
    """A raster of codes, which loads with a legend of their names."""

    def views(self, run: Run, source: str, answer: Json) -> list[View]:
        """Return its layers, each with the legend."""
        shown = super().views(run, source, answer)
        return [replace(view, style=class_styles.Legend(answer["classes"], view.band or 1)) for view in shown]


class ProbabilitiesOutput(RasterOutput):
    """A raster with a band for each class, or for each class at each level and time."""

    def views(self, run: Run, source: str, answer: Json) -> list[View]:
        """Return a layer for each class. With levels or times, one layer serves all the bands."""
        if answer["groups"]:
            return [View(titled(run.subject, tr(self.label)), self.style)]
        return [
            View(
                tr("Probability of {name}").format(name=each["name"]),
                replace(styles.SHARE, bands=range(band, band + 1)),
                band,
            )
            for band, each in enumerate(answer["classes"], 1)
        ]


class ClassSamplesOutput(SamplesOutput):
    """The samples, in the colours of their classes."""

    def views(self, run: Run, source: str, answer: Json) -> list[View]:
        """Return one layer of them all."""
        return [View(titled(run.subject, tr(self.label)), class_styles.Legend(answer["classes"]))]


class Classify(Algorithm):
    """Maps a class, such as a rock or soil type: the probability of each, the likeliest one, and how unsure that is.

    It chooses a model for each class by itself, with any geology and covariables you give it. The probabilities sum
    to one. Names that differ only by case or spaces are one class.

    The report has a confusion matrix and a reliability plot, from samples that were left out.
    """

    task = "classify"
    title = "Map of classes"
    section = Group.QUICK
    keywords = "categorical indicator lithology facies rock soil type probability entropy"
    parameters = (
        replace(shared.SOURCE_BY_NAME["INPUT"], help="The samples: points, or a table with X and Y fields."),
        Field(
            "VALUE", "Class field", "Names or codes. Features without one are skipped.", required=True, group="source"
        ),
        *shared.without_amounts("INPUT", "VALUE", "VALUE_FROM_Z", "DUPLICATES"),
        replace(
            shared.SOURCE_BY_NAME["DUPLICATES"],
            help="Merge those of one class, keep them all, or stop. Different classes all count.",
        ),
        shared.MATCH_CASE,
        *shared.DIMENSIONS,
        *shared.GRID,
        *shared.SLICES,
        *shared.CLIP,
        shared.SEED,
        *within(
            "maps",
            ClassOutput(
                "CLASS",
                "Class",
                "The likeliest. It holds the classes' own codes if all are whole numbers, or else their bands.",
                required=True,
                style=styles.VALUES,
            ),
            RasterOutput(
                "ENTROPY",
                "Entropy",
                "From 0 where one class is sure to the natural logarithm of their number.",
                by_default=True,
                style=styles.UNCERTAINTY,
            ),
            ProbabilitiesOutput(
                "PROBABILITIES",
                "Probabilities",
                "A band for each class, with its name: numbers by size, and then by the alphabet.",
                by_default=True,
                style=styles.SHARE,
            ),
        ),
        ClassSamplesOutput(
            "SAMPLES_OUTPUT",
            "Samples",
            "Those that are used, with class and code. The dialog switches it on.",
            style=styles.OBSERVATIONS,
            layer_type=compat.POINTS,
            source="samples",
        ),
        shared.report("Classes report"),
    )
    figures = (
        *shared.SOURCE_FIGURES,
        *shared.GRID_FIGURES,
        Figure("ACCURACY", "Share of held-out samples that are of their likeliest class"),
        Figure("BRIER", "Their Brier score, summed over the classes"),
    )
