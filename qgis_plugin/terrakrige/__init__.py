"""Terrakrige: kriging that follows the geology.

Nothing is imported here, so that `terrakrige.binding` works without QGIS.
"""

from __future__ import annotations


def classFactory(iface: object) -> object:
    """Create the plugin. QGIS calls this when it is enabled."""
    from .plugin import Plugin

    return Plugin(iface)
