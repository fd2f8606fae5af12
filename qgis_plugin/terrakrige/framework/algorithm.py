"""The base of every algorithm: declared parameters in, one task of the library, results out."""

from __future__ import annotations

import enum
import functools
from collections.abc import Sequence
from html import escape
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
)
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QWidget

from .. import cluster, guesses, resources, settings
from ..binding import Json, RefusedError, TerrakrigeError, library
from ..translation import tr
from .delivery import Delivery
from .operations import operations
from .outputs import Figure, Output
from .parameter import Parameter
from .run import Run, evaluated, relay
from .values import Integer

THREADS = Integer(
    "THREADS",
    "Threads",
    "0 uses all cores. Unset, it follows Settings > Options > Processing > Providers > Terrakrige. "
    "Results do not depend on it.",
    advanced=True,
    minimum=0,
)


class Group(enum.Enum):
    """The toolbox's groups, which it sorts by these titles."""

    STEPS = "Core steps"
    DELIVER = "Deliverables"
    EXPLORE = "Explore"
    GEOLOGY = "Geology"
    PREDICT = "Predict and validate"
    QUICK = "Quick map"
    SUPPORT = "Support"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass declares the attributes below. Its docstring is its help."""

    task: ClassVar[str]
    """The id in Processing and in the library."""
    title: ClassVar[str]
    section: ClassVar[Group]
    keywords: ClassVar[str] = ""
    parameters: ClassVar[Sequence[Parameter]]
    figures: ClassVar[Sequence[Figure]] = ()
    illustrated: ClassVar[bool] = False
    """Whether the help shows the picture of azimuth and ratio."""
    redoes = ""
    """The id of a run whose layers the next one takes over, even if it writes other files."""
    answer: Json
    """What the library answered in the last run."""
    _prepared: Run | TerrakrigeError | None = None

    @classmethod
    def paragraphs(cls) -> list[str]:
        """Return the help as plain paragraphs, of which the first is a summary."""
        return [" ".join(paragraph.split()) for paragraph in (cls.__doc__ or "").strip().split("\n\n")]

    def request(self, run: Run) -> Json:
        """Return the task's parameters."""
        request: Json = {}
        for parameter in self.parameters:
            try:
                entries = parameter.request(run)
            except RefusedError as error:
                raise RefusedError(str(error), [parameter.name, *error.parameters]) from None
            for key, value in entries.items():
                if value is not None:
                    (request.setdefault(parameter.group, {}) if parameter.group else request)[key] = value
        return request

    def name(self) -> str:
        return self.task

    def displayName(self) -> str:
        return tr(self.title)

    def group(self) -> str:
        return tr(self.section.value)

    def groupId(self) -> str:
        return self.section.name.lower()

    def tags(self) -> list[str]:
        return ["kriging", "geostatistics", *self.keywords.split()]

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(resources.ICON)

    def shortDescription(self) -> str:
        return tr(self.paragraphs()[0])

    def helpUrl(self) -> str:
        return resources.manual_url("algorithms", self.task)

    def shortHelpString(self) -> str:
        lines = [escape(tr(paragraph), quote=False) for paragraph in self.paragraphs()]
        if self.illustrated:
            lines.append(f'<img src="{resources.CONVENTIONS.as_uri()}">')
        return "\n".join([*lines, tr("Hover over a parameter for its help.")])

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Json | None = None) -> None:
        for parameter in (*self.parameters, THREADS):
            self.addParameter(parameter.definition())
        for figure in self.figures:
            self.addOutput(QgsProcessingOutputNumber(figure.name, tr(figure.label)))

    def createCustomParametersWidget(self, parent: QWidget | None = None) -> None:
        """Fill in the usual dialog. The modeler does not call this, so its steps keep nothing of this run of QGIS."""
        guessed = guesses.source() if self.parameterDefinition("VALUE") else {}
        for parameter in self.parameters:
            if offer := parameter.offer() or guessed.get(parameter.name):
                self.parameterDefinition(parameter.name).setGuiDefaultValueOverride(offer)

    def preprocessParameters(self, parameters: Json) -> Json:
        # The dialog leaves out a skipped output, which must not be taken for one left to its default.
        return {
            each.name: None for each in self.parameters if isinstance(each, Output) and each.by_default
        } | parameters

    def checkParameterValues(self, parameters: Json, context: QgsProcessingContext) -> tuple[bool, str]:
        for parameter in (*self.parameters, THREADS):
            value = evaluated(parameters.get(parameter.name), context)
            name = f"{parameter.name} ({tr(parameter.label)})"
            if value is None and parameter.required:
                return False, f"{tr('{name} is missing.').format(name=name)} {tr(parameter.help)}"
            if value is not None and not parameter.accepts(self.parameterDefinition(parameter.name), value, context):
                given = f'"{value}"' if isinstance(value, (str, int, float)) else tr("this value")
                complaint = tr("{name} cannot take {value}.").format(name=name, value=given)
                return False, f"{complaint} {parameter.expectation()}"
        return True, ""

    def prepareAlgorithm(
        self, parameters: Json, context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> bool:
        run = Run(self, parameters, context, feedback or QgsProcessingFeedback(), delivery=Delivery(self.redoes))
        try:
            self.prepare_run(run)
            self._prepared = run
        except TerrakrigeError as error:
            run.cleanup.close()
            # Raised from here, the message would reach a script as "There were errors executing the algorithm".
            self._prepared = TerrakrigeError(str(error), error.parameters)
        return True

    def processAlgorithm(
        self, parameters: Json, context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> Json:
        if self._prepared is None:
            self.prepareAlgorithm(parameters, context, feedback)
        run, self._prepared = self._prepared, None
        if not isinstance(run, Run):
            raise QgsProcessingException(self._with_labels(run or TerrakrigeError()))
        run.context, run.feedback = context, feedback or run.feedback  # A worker thread has a context of its own.
        try:
            return self.execute(run)
        except TerrakrigeError as error:
            raise QgsProcessingException(self._with_labels(error)) from None
        finally:
            run.copies.clear()
            run.kept.clear()
            run.cleanup.close()

    def _with_labels(self, error: TerrakrigeError) -> str:
        """Return an error's message, with the dialog's labels of the parameters that it concerns."""
        pairs = [
            tr('{name} is "{label}"').format(name=each.name, label=tr(each.label))
            for each in self.parameters
            if each.name in error.parameters and tr(each.label).upper() != each.name.replace("_", " ")
        ]
        return f"{error} {tr('In the dialog, {pairs}.').format(pairs=', '.join(pairs))}" if pairs else str(error)

    def prepare_run(self, run: Run) -> None:
        """Take from the layers and the project all that the run needs. They belong to the main thread, as this does."""
        library()
        # The modeler runs its steps unchecked.
        acceptable, complaint = self.checkParameterValues(run.values, run.context)
        if not acceptable:
            raise RefusedError(complaint)
        run.subject = "" if run.value("VALUES") else str(run.value("VARIABLE") or run.value("VALUE") or "")
        run.request = self.request(run)
        run.operations = operations(run.context.transformContext())
        threads: Any = THREADS.request(run)[THREADS.key]
        run.threads = settings.threads() if threads is None else threads

    def execute(self, run: Run) -> Json:
        """Do the work, on any thread, and return the results."""

        def finish(answer: Json, staged: dict[str, str]) -> None:
            for parameter in self.parameters:
                parameter.write(run, answer, staged)
            run.delivery.release()

        run.cleanup.callback(run.delivery.close)
        for copy in run.copies:
            copy()
        run.stop_if_cancelled()
        self.answer = answer = cluster.run(
            run.scheduler,
            self.task,
            run.request,
            functools.partial(relay, run.feedback),
            threads=run.threads,
            protect=run.protect,
            release=run.delivery.files,
            operations=run.operations,
            stage=run.stage,
            finisher=finish,
        )
        results = {figure.name: answer.get(figure.name.lower()) for figure in self.figures}
        for parameter in self.parameters:
            results |= parameter.results(run, answer)
        return results
