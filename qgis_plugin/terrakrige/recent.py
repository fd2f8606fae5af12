"""The study and the model written last, which the next dialog offers.

Without this, a temporary model's path would have to be copied from one dialog's log into the next dialog.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Kind = Literal["study", "model"]


@dataclass(frozen=True)
class _File:
    path: str
    field: str


_latest: dict[Kind, _File] = {}


def remember(kind: Kind, path: str, field: str) -> None:
    """Note that this file was just written. `field` is what it is of, or empty for a model that is not yet fitted."""
    _latest[kind] = _File(path, field)


def latest(kind: Kind) -> str | None:
    """Return the last file of this kind, unless it is gone, or is a model of another field than the last study."""
    file, study = _latest.get(kind), _latest.get("study")
    if file is None or (file.field and study and study.field != file.field):
        return None
    return file.path if Path(file.path).is_file() else None
