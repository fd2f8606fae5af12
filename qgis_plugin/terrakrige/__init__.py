"""Terrakrige: kriging that follows the geology.

This is both a QGIS plugin and a Python package. Nothing that is imported here needs QGIS or Dask.
"""

from __future__ import annotations

from .api import TerrakrigeWarning, run
from .binding import CancelledError, RefusedError, TerrakrigeError, UnavailableError

__all__ = ["CancelledError", "RefusedError", "TerrakrigeError", "TerrakrigeWarning", "UnavailableError", "run"]


def classFactory(iface: object) -> object:
    """Create the plugin. QGIS calls this when it is enabled."""
    from .plugin import Plugin

    return Plugin(iface)
