"""The library with a GDAL to work with, in a process that is not QGIS."""

from __future__ import annotations

import contextlib
import functools
import importlib

from .binding import Library, RefusedError, UnavailableError, library

BRING_GDAL = ("rasterio", "pyogrio")
"""Packages whose wheels hold a GDAL, which importing them loads."""


@functools.cache
def ready_library() -> Library:
    """Return the library, bound to the GDAL that is loaded, or else the system's, or else that of a wheel."""
    complaint = ""
    for package in (None, *BRING_GDAL):
        with contextlib.suppress(ImportError):
            if package:
                importlib.import_module(package)
            try:
                library().run("about", {}, threads=1)
            except RefusedError as error:
                complaint = str(error)
            else:
                return library()
    raise UnavailableError(f"{complaint} Or have a wheel bring GDAL: pip install rasterio.")
