"""The one name under which a map is kept, and which of the files of that name are the wizard's to replace."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..binding import Json
from ..framework.sources import RASTER_ENDINGS

ENDINGS = {
    "STUDY_OUTPUT": "study.gpkg",
    "SAMPLES_OUTPUT": "samples.gpkg",
    "CONTOURS": "contours.gpkg",
    "MODEL_OUTPUT": "model.json",
    "REPORT": "report.html",
}
"""Those of rasters are their outputs' names. The outputs of deliverables are known by their endings."""


def file_stem(field: str) -> str:
    """Return a field's name as that of a file on any system."""
    return re.sub(r"\W+", "_", field).strip("_")[:60] or "map"


def _stamp(path: Path) -> str | None:
    """Return what tells a file from one that has been written over it."""
    return f"{path.stat().st_size} {path.stat().st_mtime:.0f}" if path.is_file() else None


class MapFiles(QObject):
    """A subject is a text that tells one map from another, whatever their models and grids."""

    renamed = pyqtSignal(str)
    """Another subject has brought another name."""
    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.name: Path | None = None
        """The prediction's file, or none for temporary files."""
        self._proposed: Path | None = None
        """A name that was not the user's, and follows the subject until a map has it."""
        self._made: dict[Path, Json] = {}
        """By name, the `subject`, the prediction's `stamp` and the `outputs` of the maps that this project made."""

    def set_name(self, text: str) -> None:
        """Take a name as it was typed. Without a folder, it is in the project's."""
        path = Path(QgsProject.instance().homePath() or Path.home(), Path(text.strip()).expanduser())
        is_complete = path.suffix.lower() in RASTER_ENDINGS
        self.name = None if not text.strip() else path if is_complete else Path(f"{path}.tif")
        self.changed.emit()

    def paths(self, outputs: Iterable[str]) -> dict[str, Path]:
        """Return the file of each output, if there is a name."""
        if (name := self.name) is None:
            return {}
        raster = ".nc" if name.suffix.lower() == ".nc" else ".tif"
        endings = {
            output: output if "." in output else ENDINGS.get(output, output.lower() + raster) for output in outputs
        }
        return {
            key: name if key == "PREDICTION" else name.with_name(f"{name.stem}_{end}") for key, end in endings.items()
        }

    def follow(self, subject: str, field: str) -> None:
        """Leave the name of one map for the one that this subject had before, or else for a free one beside it."""
        if self.name is None:
            return
        made = self._made.get(self.name)
        if made["subject"] == subject if made else self.name != self._proposed:
            return
        earlier = [name for name, made in self._made.items() if made["subject"] == subject]
        stems = (file_stem(field) + (f"_{number}" if number > 1 else "") for number in count(1))
        names = (self.name.with_name(f"{stem}.tif") for stem in stems)
        self.name = (
            earlier[-1] if earlier else next(each for each in names if not each.exists() and each not in self._made)
        )
        self._proposed = self.name
        self.renamed.emit(str(self.name))

    def _own(self, subject: str) -> list[str]:
        """Return the outputs of this name that were written for a subject, unless another map has come since."""
        made = self._made.get(self.name) if self.name else None
        is_same = self.name and made and made["subject"] == subject and _stamp(self.name) in (None, made["stamp"])
        return list(made["outputs"]) if made and is_same else []

    def foreign(self, subject: str, outputs: Iterable[str]) -> list[Path]:
        """Return the files that making a map would replace, and that are not this same map's."""
        own = self._own(subject)
        return [path for output, path in self.paths(outputs).items() if path.exists() and output not in own]

    def record(self, name: Path, subject: str, outputs: Iterable[str]) -> None:
        """Note that a map has been written."""
        earlier = self._made.pop(name, {})
        kept = earlier["outputs"] if earlier.get("subject") == subject else []
        self._made[name] = {"subject": subject, "stamp": _stamp(name), "outputs": sorted({*kept, *outputs})}
        self.changed.emit()

    def state(self) -> Json:
        """Return what the project keeps, with paths that move with it."""
        written = QgsProject.instance().writePath
        made = {written(name.as_posix()): made for name, made in self._made.items()}
        return {"name": written(self.name.as_posix()) if self.name else "", "made": made}

    def restore(self, state: Json) -> None:
        """Return to a state."""
        read = QgsProject.instance().readPath
        self._made = {Path(read(name)): made for name, made in state.get("made", {}).items()}
        self._proposed = None
        self.name = Path(read(state["name"])) if state.get("name") else None
        self.renamed.emit(str(self.name or ""))
