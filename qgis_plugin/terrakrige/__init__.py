"""Terrakrige: kriging that follows the geology.

This is both a QGIS plugin and a Python package. Nothing that is imported here needs QGIS, Dask or NumPy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .api import TerrakrigeWarning, run
from .binding import CancelledError, InvalidInputError, RefusedError, TerrakrigeError, UnavailableError

if TYPE_CHECKING:
    from .arrays.kriging import Kriging

__all__ = [
    "CancelledError",
    "InvalidInputError",
    "Kriging",
    "RefusedError",
    "TerrakrigeError",
    "TerrakrigeWarning",
    "UnavailableError",
    "run",
]


def __getattr__(name: str) -> Any:
    """Import `Kriging`, and NumPy with it, when it is first asked for."""
    if name != "Kriging":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .arrays.kriging import Kriging

    return Kriging


def __dir__() -> list[str]:
    """List `Kriging` too."""
    return sorted({*globals(), *__all__})


def classFactory(iface: object) -> object:
    """Create the plugin. QGIS calls this when it is enabled."""
    from .plugin import Plugin

    return Plugin(iface)
