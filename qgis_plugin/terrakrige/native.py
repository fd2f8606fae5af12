"""Finding this platform's library, and loading it so that the plugin can still be upgraded."""

from __future__ import annotations

import contextlib
import ctypes
import os
import platform
import shutil
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

LIBRARIES = Path(__file__).parent / "lib"
FILE_NAMES = {"windows": "terrakrige.dll", "macos": "libterrakrige.dylib", "linux": "libterrakrige.so"}
COPY_PREFIX = "terrakrige-library-"
SECONDS_TO_LOAD = 60
"""A copy that is younger than this may be one that another process is about to load."""


def this_platform() -> str:
    """Return a name such as `macos-arm64`. The processor is that of this process, which may be an emulated one."""
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
    # Windows reports the real processor to an emulated process.
    machine = sysconfig.get_platform().removeprefix("win-") if system == "windows" else platform.machine()
    processor = {"amd64": "x86_64", "aarch64": "arm64"}.get(machine, machine)
    return f"{system}-{processor}"


def bundled_path(platform_name: str) -> Path:
    """Return where the plugin keeps a platform's library."""
    return LIBRARIES / platform_name / FILE_NAMES.get(platform_name.partition("-")[0], FILE_NAMES["linux"])


def library_path() -> Path:
    """Return where the library is expected."""
    return Path(os.environ.get("TERRAKRIGE_LIBRARY") or bundled_path(this_platform())).absolute()


def _remove_earlier_copies() -> None:
    """Windows cannot remove a copy while it is loaded, so each start removes those of processes that have ended."""
    for folder in Path(tempfile.gettempdir()).glob(f"{COPY_PREFIX}*"):
        with contextlib.suppress(OSError):
            if time.time() - folder.stat().st_mtime > SECONDS_TO_LOAD:
                shutil.rmtree(folder)


def _load_copy(path: Path) -> ctypes.CDLL:
    _remove_earlier_copies()
    folder = tempfile.mkdtemp(prefix=COPY_PREFIX)
    try:
        return ctypes.CDLL(str(shutil.copy(path, folder)))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def load(path: Path) -> ctypes.CDLL:
    """Load a private copy of a library.

    QGIS upgrades a plugin by unzipping over it. Overwriting a loaded library crashes the process,
    and loading the same path again would return the old code.
    """
    try:
        return _load_copy(path)
    except OSError:
        # The temporary folder may be full or forbid execution. Any other cause recurs here, with the real path.
        return ctypes.CDLL(str(path))
