"""terrakrige:selftest."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputString

from .. import selftest
from ..binding import Json, TerrakrigeError
from ..framework.algorithm import Algorithm, Group
from ..framework.run import Run


class SelfTest(Algorithm):
    """Lists the versions and files in use, and checks a small map against known values.

    Run it after installing, and include its log when you report a problem. The output FINDINGS holds the same lines.
    If the map is wrong or cannot be made, the run fails.
    """

    task = "selftest"
    title = "Self-test"
    section = Group.SUPPORT
    keywords = "about version diagnose installation"
    parameters = ()

    def initAlgorithm(self, configuration: Json | None = None) -> None:
        self.addOutput(QgsProcessingOutputString("FINDINGS", "Findings"))

    def prepare_run(self, run: Run) -> None:
        """Do nothing: a library that does not load is one of the findings."""

    def execute(self, run: Run) -> Json:
        findings = selftest.examine()
        if findings.failure:
            raise TerrakrigeError(findings.text())
        for line in findings.text().splitlines():
            run.feedback.pushInfo(line)
        return {"FINDINGS": findings.text()}
