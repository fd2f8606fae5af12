"""Krige as the wizard runs it: copies of the study, the model and the report appear together with the rasters."""

from __future__ import annotations

from pathlib import Path

from .. import styles
from ..algorithms.krige import Krige
from ..binding import Json, RefusedError
from ..framework.outputs import FileOutput, StudyOutput
from ..framework.run import Run


class _Text(FileOutput):
    """A file whose content is given under its name and `_TEXT`."""

    def request(self, run: Run) -> Json:
        run.stage.extend(filter(None, super().request(run).values()))
        return {}

    def write(self, run: Run, answer: Json, staged: dict[str, str]) -> None:
        try:
            if path := run.kept[self.name]:
                Path(staged[path]).write_text(run.values[f"{self.name}_TEXT"], encoding="utf-8")
        except OSError as error:
            raise RefusedError(f"{path} cannot be written ({error}). Choose another folder.") from None


class KeptMap(Krige):
    """It is not in the toolbox."""

    parameters = (
        *Krige.parameters,
        StudyOutput("STUDY_OUTPUT", "Samples", "", style=styles.OBSERVATIONS),
        _Text("MODEL_OUTPUT", "Model", ""),
        _Text("REPORT", "Report", ""),
    )
