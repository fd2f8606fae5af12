"""The study and the model written last, which the next dialog offers.

Without this, a temporary model's path would have to be copied from one dialog's log into the next dialog.
"""

from __future__ import annotations

from pathlib import Path
from typing import Literal

Kind = Literal["study", "model"]

_latest: dict[Kind, str] = {}


def remember(kind: Kind, path: str) -> None:
    """Note that this file was just written."""
    _latest[kind] = path


def latest(kind: Kind) -> str | None:
    """Return the last file of this kind, if it still exists."""
    path = _latest.get(kind)
    return path if path and Path(path).is_file() else None
