"""The study and the model written last, which the next dialog offers.

Without this, a temporary model's path would have to be copied from one dialog's log into the next dialog.
"""

from __future__ import annotations

from pathlib import Path
from typing import Literal

Kind = Literal["study", "model"]
_latest: dict[Kind, tuple[str, str]] = {}


def remember(kind: Kind, path: str, field: str) -> None:
    """Note that this file was just written. `field` is what it is of, or empty for a model that is not yet fitted."""
    _latest[kind] = path, field


def latest(kind: Kind) -> str | None:
    """Return the last file of this kind, unless it is gone, or is a model of another field than the last study."""
    path, field = _latest.get(kind, ("", ""))
    _, studied = _latest.get("study", ("", field))
    return path if field in ("", studied) and Path(path).is_file() else None
