"""Keeping a project whole when it is saved: QGIS deletes temporary files as it closes."""

from __future__ import annotations

import shutil
from itertools import count
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject

from .framework.closed_layer import ClosedLayer, legends_kept
from .framework.sources import file_of, is_temporary
from .styles import RESULT_PROPERTY


def keep_temporary_results(project: QgsProject) -> Path | None:
    """Copy the project's temporary results into a folder beside it, and return that folder if there were any."""
    by_file: dict[Path, list[QgsMapLayer]] = {}
    for layer in project.mapLayers().values():
        path = file_of(layer) if layer.customProperty(RESULT_PROPERTY) else None
        if path and is_temporary(path) and not layer.isEditable():
            by_file.setdefault(Path(path), []).append(layer)
    if not by_file or not project.absolutePath() or is_temporary(project.absolutePath()):
        return None
    kept = Path(project.absolutePath(), f"{project.baseName()}_results")
    for file, layers in by_file.items():
        folders = (kept / str(number) for number in count(1))
        folder = next(each for each in folders if not (each / file.name).exists())
        closed = [ClosedLayer(layer) for layer in layers]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # A study's rasters lie beside it, and start with its name.
            for part in (each for each in file.parent.iterdir() if each.name.startswith(f"{file.stem}.")):
                shutil.copyfile(part, folder / part.name)
            for each in closed:
                each.source = "".join([str(folder / file.name), *each.source.partition("|")[1:]])
        finally:
            with legends_kept(project):
                for each, layer in zip(closed, layers):
                    each.open(layer)
    return kept
